"""Macro series that help to forecast the factors and price no bond.

That is the unspanned model of Joslin, Priebsch and Singleton (2014, Journal of Finance 69).
"""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import extend_to_month
from bayes_tp.data.macro import MIN_VALUES, check_macro
from bayes_tp.data.notices import listed
from bayes_tp.errors import InputError
from bayes_tp.families.common.default_priors import DECADE, lognormal_with_median, normal
from bayes_tp.families.curve.algebra import Affine
from bayes_tp.families.curve.builder import Block, Builder
from bayes_tp.families.curve.parts.factors import FACTORS
from bayes_tp.families.curve.parts.part import Part, Sample, declare_size
from bayes_tp.families.curve.physical import PhysicalDynamics
from bayes_tp.model.constraints import ABOVE_ZERO, REAL
from bayes_tp.model.stationary import solve_lyapunov
from bayes_tp.tensors import Tensor
from bayes_tp.toolkit import Data, Parameter

# The states of a model share its rounding errors, so they must not differ too much in size.
LEAST_MOVE, GREATEST_MOVE = 1e-5, 1e4


@dataclass(frozen=True)
class Macro(Part):
    """The series and the factors are one stationary VAR(1), as `physical` gives it.

    Each series is a monthly state, which is observed without error in the months that have a value.
    """

    factors: int
    names: tuple[str, ...]

    @property
    def states(self) -> tuple[str, ...]:
        return self.names

    def describe(self, sample: Sample) -> str:
        return (
            f"It includes the macro series {listed(self.names)}, which can change expected rates "
            "and premia, and price no bond."
        )

    def add_data(self, sample: Sample) -> None:
        macro, dates = check_macro(sample.given["macro"]), sample.yields.index
        sample.screen.macro(macro[macro.index.to_period("M").isin(dates.to_period("M"))])
        labels = extend_to_month(dates, macro.index[-1])  # any later values wait for an update
        by_month = macro.groupby(macro.index.to_period("M")).last()
        macro = by_month.reindex(labels.to_period("M")).set_axis(labels)
        for name, values in macro.loc[dates].items():
            if any(name in table for table in sample.observed):
                raise InputError(f"This model has its own series {name}. Rename the macro series.")
            if values.count() < MIN_VALUES:
                raise InputError(
                    f"The macro series {name} has {values.count()} values in the yields' months, "
                    f"{dates[0]:%Y-%m} to {dates[-1]:%Y-%m}, and needs {MIN_VALUES}. Check its "
                    "dates."
                )
            if not (move := _estimate_move(values)):
                raise InputError(f"The macro series {name} is constant in the yields' months.")
            if not LEAST_MOVE <= move <= GREATEST_MOVE:
                raise InputError(
                    f"The macro series {name} moves by about {move:.2g} a month, and the limits "
                    f"are {LEAST_MOVE:g} and {GREATEST_MOVE:g}. Rescale it by a power of ten."
                )
        for (one, other), correlation in macro.corr(min_periods=MIN_VALUES).stack().items():
            if one != other and abs(correlation) > 1 - 1e-6:
                raise InputError(
                    f"The macro series {one} and {other} are the same series: keep one."
                )
        sample.arguments["macro"] = macro
        sample.observed.append(macro.loc[dates])
        means = sample.inputs["sample_means"], macro.loc[dates].mean()
        sample.inputs["sample_means"] = np.concatenate(means)

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        declared, every = {}, FACTORS[: self.factors] + self.names
        for name in self.names:  # each in its own units, and so with its own priors
            values = data.observed[name]
            move = _estimate_move(values)
            spread = float(np.sqrt(values.var() + DECADE * move**2))
            mean = Parameter(normal(2 * spread, values.mean()), "its long-run mean", REAL, spread)
            declared[f"vol_macro_{name}"] = declare_size(move, f"size of the own shock to {name}")
            declared[f"mean_macro_{name}"] = mean
        each: dict[str, Any] = {"dim": "macro", "coords": self.names}
        pairs = [f"{x}_{earlier}" for x in self.names for earlier in every[: every.index(x)]]
        below: dict[str, Any] = {"dim": "macro_pair", "coords": tuple(pairs)}
        # At zero, the series tell nothing of future yields. This scale keeps the prior variance of
        # their total effect on a factor the same, however many they are.
        shrinkage = normal(0.5 / np.sqrt(len(self.names)))
        speed = lognormal_with_median(0.05, 1.5)
        return declared | {
            "lean_macro": Parameter(
                shrinkage, "response to an earlier shock, relative to a series' own", REAL, **below
            ),
            "speed_macro": Parameter(speed, "monthly mean reversion", ABOVE_ZERO, 0.05, **each),
            "tilt_macro": Parameter(shrinkage, "as tilt, in the macro series' rows", REAL, **below),
            "turn_macro": Parameter(shrinkage, "as turn, in the macro series' rows", REAL, **below),
        }

    def add_states(self, builder: Builder) -> None:
        n, k = self.factors, len(self.names)
        dynamics = PhysicalDynamics.of(builder.p, n, builder.xp, self.names)
        mean, transition, chol = dynamics
        rows = {"factors": slice(n), "macro": slice(n, None)}
        find_cov = cache(lambda: solve_lyapunov(transition, chol @ chol.T, n + k))

        def split(matrix: Tensor, name: str) -> dict[str, Tensor]:
            return {other: matrix[rows[name], columns] for other, columns in rows.items()}

        def start(name: str) -> tuple[Tensor, dict[str, Tensor]]:
            return mean[rows[name]], split(find_cov(), name)

        shocks = {"factors": builder.blocks["factors"].shocks, "macro": split(chol, "macro")}
        for name, size in ("factors", n), ("macro", k):
            under_p = Affine(dynamics.drift[rows[name]], split(transition, name))
            builder.blocks[name] = Block(size, under_p, None, shocks[name], partial(start, name))

    def add_observations(self, builder: Builder) -> None:
        size = len(self.names)
        builder.observe(Affine(np.zeros(size), {"macro": np.eye(size)}), 0.0)


def list_macro_parts(factors: int, macro: Any) -> list[Macro]:
    """The part for a user's `macro` argument, if there is one."""
    return [] if macro is None else [Macro(factors, tuple(check_macro(macro).columns))]


def _estimate_move(values: pd.Series) -> float:
    """The standard deviation of a month's change, as if the series were a random walk."""
    months_apart = np.diff(np.flatnonzero(values.notna()))
    return float(np.sqrt(np.mean(np.diff(values.dropna()) ** 2 / months_apart)))
