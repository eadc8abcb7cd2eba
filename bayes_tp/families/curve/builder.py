"""Stack the parts' states and series into one state-space system.

Parts know states by name. Only this module knows where each block lies, and pads with zeros.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from enum import Enum
from types import ModuleType
from typing import NamedTuple

import numpy as np

from bayes_tp.families.curve.algebra import Affine, Floor, Rate, specify_length
from bayes_tp.families.curve.moments import MONTHLY, Dynamics, Spans, sum_rate
from bayes_tp.results.functionals import Functional, LinearFunctional, add_floors
from bayes_tp.statespace.system import Floors
from bayes_tp.tensors import Tensor


class Measure(Enum):
    P = "physical"
    Q = "risk-neutral"


class Block(NamedTuple):
    """Some states, with x[t+1] = under_p(x[t]) + the sum of shocks[name] @ e[name].

    Each block has standard normal shocks e of its own name and size.
    """

    size: int | Tensor
    under_p: Affine
    under_q: Affine | None  # if bonds are priced by these states
    shocks: Mapping[str, Tensor]
    # Before the first date: the mean, and the covariance with each block. Pricing needs neither.
    start: Callable[[], tuple[Tensor, Mapping[str, Tensor]]]
    diagonal: bool = False  # whether each state depends on its own past alone


class Mean(NamedTuple):
    """A rate's mean over some spans. As a yield, it has the convexity of a bond's price too."""

    expected: Affine
    as_yield: Affine


class Builder:
    """The model at the parameters and inputs `p`. Parts add states and rates, and then series.

    Attributes:
        expect: From a rate's name, a measure and spans to the rate's `Mean`. Yields, surveys and
            decompositions all use it, so a part that replaces it changes them all.
        known_means: Any that a part has worked out already, by rate, measure and the spans' name.
        arrays: Any further arrays of the system, by their names in `Family.system`.
    """

    def __init__(self, p: Mapping[str, Tensor], xp: ModuleType) -> None:
        self.p, self.xp = p, xp
        self.blocks: dict[str, Block] = {}
        self.rates: dict[str, Rate] = {}
        self.expect: Callable[[str, Measure, Spans], Mean] = self._expect_linear
        self.known_means: dict[tuple[str, Measure, str], Mean] = {}
        self.arrays: dict[str, Tensor] = {}
        self._series: list[tuple[Affine, Tensor]] = []

    def add_ar1(
        self, name: str, vol: Tensor, mean: Tensor, phi: Tensor, drift_q: Tensor, phi_q: Tensor
    ) -> Affine:
        """Add one independent state, which starts from its stationary distribution. Return it."""
        one = np.ones((1, 1))
        self.blocks[name] = Block(
            size=1,
            under_p=Affine(mean * (1 - phi) * one[0], {name: phi * one}),
            under_q=Affine(drift_q * one[0], {name: phi_q * one}),
            shocks={name: vol * one},
            start=lambda: (mean * one[0], {name: vol**2 / (1 - phi**2) * one}),
        )
        return Affine(0.0, {name: one[0]})

    def observe(self, series: Affine, noise_variance: Tensor) -> None:
        """Add a vector of series, after those that there are."""
        self._series.append((series, noise_variance * self.xp.ones_like(series.intercept)))

    def find_dynamics(self, used: Collection[str], measure: Measure) -> tuple[list[str], Dynamics]:
        """The blocks that drive the `used` ones, themselves included, and their joint VAR."""
        equations = {
            name: block.under_p if measure is Measure.P else block.under_q
            for name, block in self.blocks.items()
        }
        means: dict[str, Affine] = {}
        while missing := {*used, *(x for each in means.values() for x in each.loadings)} - {*means}:
            for name in missing:
                if (mean := equations[name]) is None:
                    raise ValueError(f"{name} has no dynamics under {measure.name}.")
                means[name] = mean
        names = [name for name in self.blocks if name in means]
        return names, Dynamics(
            self._stack([means[name].intercept for name in names]),
            self._stack([self.join(means[name].loadings, names) for name in names]),
            self._stack([self.join(self.blocks[name].shocks, self.blocks) for name in names]),
        )

    def join(self, loadings: Mapping[str, Tensor], names: Iterable[str]) -> Tensor:
        """One loading on all these blocks, with zeros for those that are left out."""
        like = next(iter(loadings.values()))
        rows = [like.shape[axis] for axis in range(like.ndim - 1)]
        columns = [
            loadings[name] if name in loadings else self.xp.zeros((*rows, self.blocks[name].size))
            for name in names
        ]
        return self._stack(columns, axis=-1)

    def join_slope(self, loadings: Mapping[str, Tensor], names: Sequence[str]) -> Tensor:
        """As `join` for one number's loadings, with the length that the recursion must know."""
        length = sum(self.blocks[name].size for name in names)
        slope = self.join(loadings, names) if loadings else np.zeros(length)
        return specify_length(slope, length, self.xp)

    def split(self, loading: Tensor, names: Sequence[str]) -> dict[str, Tensor]:
        """The reverse of `join`."""
        ends = np.cumsum([0, *(self.blocks[name].size for name in names)]).tolist()
        return {name: loading[:, ends[k] : ends[k + 1]] for k, name in enumerate(names)}

    def flatten(self, quantity: Affine) -> Functional:
        """The same quantity, as a function of all the states in their order."""
        linear = LinearFunctional(quantity.intercept, self.join(quantity.loadings, self.blocks))
        return add_floors(linear, self._join_floors(quantity.floors) if quantity.floors else None)

    def make_system(self) -> dict[str, Tensor]:
        """The arrays that `Family.system` returns."""
        names, (drift, transition, chol) = self.find_dynamics(self.blocks, Measure.P)
        series, variances = zip(*self._series, strict=True)
        starts = {name: block.start() for name, block in self.blocks.items()}
        arrays = {
            "obs_intercept": self._stack([each.intercept for each in series]),
            "loading": self._stack([self.join(each.loadings, names) for each in series]),
            "noise_variance": self._stack(variances),
            "state_intercept": drift,
            "transition": transition,
            "transition_pattern": self._stack([self._find_pattern(name) for name in names]),
            "shock_cov": chol @ chol.T,
            "start_mean": self._stack([mean for mean, _ in starts.values()]),
            "start_cov": self._stack([self.join(cov, names) for _, cov in starts.values()]),
        }
        if floors := self._place_floors(series):
            joined = self._join_floors(floors)._asdict()
            arrays |= {f"floor_{name}": array for name, array in joined.items()}
        return arrays | self.arrays

    def _expect_linear(self, name: str, measure: Measure, spans: Spans) -> Mean:
        if known := self.known_means.get((name, measure, spans.name)):
            return known
        rate = self.rates[name]
        names, dynamics = self.find_dynamics({*rate.now.loadings, *rate.later.loadings}, measure)
        now = self.join_slope(rate.now.loadings, names)
        later = self.join_slope(rate.later.loadings, names) if rate.later.loadings else None
        moments = sum_rate(now, later, dynamics, spans.ends, self.xp)
        expected = Affine(
            rate.now.intercept + rate.later.intercept + spans.average(moments.intercept),
            self.split(spans.average(moments.slope), names),
        )
        convexity = spans.average(moments.convexity) - rate.noise_variance / (2 * MONTHLY)
        return Mean(expected, expected + Affine(convexity))

    def _find_pattern(self, name: str) -> Tensor:
        """One wherever this block's rows of the transition can differ from zero."""
        block, xp = self.blocks[name], self.xp
        links = {x: xp.ones((block.size, self.blocks[x].size)) for x in block.under_p.loadings}
        return self.join({name: xp.eye(block.size)} if block.diagonal else links, self.blocks)

    def _place_floors(self, series: Sequence[Affine]) -> list[Floor]:
        """Each floor of each series, with weights of zero in all the other series."""
        placed = []
        for own in series:
            for floor in own.floors:
                count = floor.weight.shape[1]
                weights = [
                    floor.weight if x is own else self.xp.zeros((x.intercept.shape[0], count))
                    for x in series
                ]
                placed.append(floor._replace(weight=self._stack(weights)))
        return placed

    def _join_floors(self, floors: Sequence[Floor]) -> Floors:
        return Floors(
            bound=floors[0].bound,
            intercept=self._stack([each.forward.intercept for each in floors]),
            loading=self._stack([self.join(x.forward.loadings, self.blocks) for x in floors]),
            spread=self._stack([each.spread for each in floors]),
            weight=self._stack([each.weight for each in floors], axis=-1),
        )

    def _stack(self, arrays: Sequence[Tensor], axis: int = 0) -> Tensor:
        return self.xp.concatenate(arrays, axis=axis) if len(arrays) > 1 else arrays[0]
