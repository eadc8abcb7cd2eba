"""Price a fit's curve at each of its draws, for all its results to read."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.families.curve.builder import Builder
from bayes_tp.families.curve.model import CurveModel
from bayes_tp.model.specification import Values
from bayes_tp.results.functionals import Functional, select
from bayes_tp.toolkit.curves import YieldFit

Curves = dict[str, dict[str, Functional]]  # by curve and part, each with an axis by maturity


@dataclass
class _Draw:
    """What is kept of each draw: its dynamics, and then its curves at the fit's own maturities."""

    builder: Builder
    curves: Curves | None = None


class PricedFit(YieldFit):
    _model: CurveModel[Any, Any]

    @property
    def _factors(self) -> int:
        return self._spec.options["factors"]

    @property
    def _months(self) -> pd.Index:
        return self._spec.arguments[self._model.data_arguments[0]].columns

    def _shadow_rate(self, values: Values) -> Any:
        """The short rate, before any bound."""
        builder = self._get_draw(values).builder
        return builder.flatten(builder.rates["short_rate"].now)

    def _get_bound(self, values: Values) -> np.ndarray:
        """By month, or one for all months. With no bound, it is minus infinity."""
        return np.atleast_1d({**values, **self._spec.inputs}.get("lower_bound", -np.inf))

    def _get_last_bound(self, values: Values) -> float:
        """The one that holds on all later dates."""
        return float(self._get_bound(values)[-1])

    def _priced(self, values: Values, months: Iterable[float]) -> tuple[Curves, list[int]]:
        """Curves that have these maturities, and their rows in them.

        Each draw is priced once at the fit's own maturities, which most results ask for.
        """
        own, draw = self._spec.inputs["months"].tolist(), self._get_draw(values)
        if not set(months := list(months)) <= set(own):
            return self._model._price(draw.builder, np.array(months, float)), [*range(len(months))]
        draw.curves = draw.curves or self._model._price(draw.builder, np.array(own, float))
        return draw.curves, [own.index(n) for n in months]

    def _get_draw(self, values: Values) -> _Draw:
        if (key := b"".join(each.tobytes() for each in values.values())) not in self._known_draws:
            self._known_draws[key] = _Draw(self._model._build(values))
        return self._known_draws[key]

    @cached_property
    def _known_draws(self) -> dict[bytes, _Draw]:
        return {}

    def _parts(
        self, values: Values, months: Iterable[float], curve: str = "nominal"
    ) -> list[dict[str, Any]]:
        """For each maturity, the functional of each part."""
        curves, rows = self._priced(values, months)
        return [{name: select(x, row) for name, x in curves[curve].items()} for row in rows]

    def _part(self, values: Values, months: pd.Index, name: str) -> dict[int, Any]:
        curves, rows = self._priced(values, months)
        return {n: select(curves["nominal"][name], k) for n, k in zip(months, rows, strict=True)}

    def _parts_by_maturity(self, values: Values, months: np.ndarray, curve: str) -> dict[str, Any]:
        curves, rows = self._priced(values, months)
        return {name: select(each, rows) for name, each in curves[curve].items()}
