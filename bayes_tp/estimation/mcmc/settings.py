"""The sampler's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from bayes_tp.errors import InputError, one_of, whole_number
from bayes_tp.estimation.hidden import PATHS
from bayes_tp.statespace.ops import ENGINES


@dataclass(frozen=True)
class SamplerSettings:
    """The arguments of `Family.sample`, which explains them. A None is chosen while sampling."""

    draws: int | None
    tune: int | None
    chains: int
    seed: int
    target_accept: float | None = None
    engine: str = "fused"
    exact: bool | None = None
    paths: int = PATHS

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "SamplerSettings":
        """Those that a saved fit was asked for, and so None where it chose for itself."""
        asked = {**record, **dict.fromkeys(record.get("automatic", ()))}
        return cls(**{each.name: asked[each.name] for each in fields(cls) if each.name in asked})

    def check(self) -> "SamplerSettings":
        """The same in Python's own types, which can be saved."""
        draws, tune, accept = self.draws, self.tune, self.target_accept
        if not isinstance(self.exact, bool | None):
            raise InputError(f"exact must be True, False or None, not {self.exact!r}.")
        if not (accept is None or (isinstance(accept, Real) and 0 < accept < 1)):
            raise InputError(f"target_accept must lie between 0 and 1, not {accept!r}.")
        return SamplerSettings(
            draws=None if draws is None else whole_number("draws", draws, 1, 1_000_000),
            tune=None if tune is None else whole_number("tune", tune, 1, 1_000_000),
            chains=whole_number("chains", self.chains, 1, 1000),
            seed=self.seed,
            target_accept=None if accept is None else float(accept),
            engine=one_of("engine", self.engine, ENGINES),
            exact=self.exact,
            paths=whole_number("paths", self.paths, self.chains),
        )
