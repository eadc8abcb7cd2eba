"""What a part is, and the data that the parts gather."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from bayes_tp.data.frequencies import Quotes
from bayes_tp.data.screening import Screen
from bayes_tp.families.common.default_priors import estimate_monthly_sd, lognormal_with_median
from bayes_tp.families.curve.builder import Builder
from bayes_tp.model.constraints import ABOVE_ZERO
from bayes_tp.model.transforms import Transform
from bayes_tp.toolkit import Data, Parameter


@dataclass
class Sample:
    """A model's data, while its parts add to it. See `toolkit.Data` for arguments and inputs."""

    given: Mapping[str, Any]  # the constructor's data arguments, as the user gave them
    screen: Screen
    yields: pd.DataFrame  # the nominal curve at month ends, whose dates are the model's
    quotes: Quotes | None  # the same curve on its own dates, if it is not monthly
    options: dict[str, Any]  # to be saved with the fit
    arguments: dict[str, pd.Series | pd.DataFrame] = field(default_factory=dict)
    inputs: dict[str, Array] = field(default_factory=dict)
    observed: list[pd.DataFrame] = field(default_factory=list)
    # Those of the observed series that are known on the dates of the `quotes`, with the same
    # labels.
    quoted: list[pd.DataFrame] = field(default_factory=list)
    # The first month and the one after the last, for each series that is a mean over a span.
    spans: dict[str, tuple[tuple[int, int], ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Part:
    """One piece of the model. It holds no data, so models with equal parts share one graph.

    Each step runs for all the parts in a recipe's order, before the next step begins. A part leaves
    out the steps that it does not need.
    """

    @property
    def states(self) -> tuple[str, ...]:
        """The names under which a fit reports its states."""
        return ()

    @property
    def coordinates(self) -> tuple[Transform, ...]:
        """Reparameterisations that help the sampler."""
        return ()

    def describe(self, sample: Sample) -> str:
        """A sentence for the report."""
        return ""

    def add_data(self, sample: Sample) -> None:
        """Check this part's input, and add its series and known arrays."""

    def declare_parameters(self, data: Data) -> dict[str, Parameter]:
        """With default priors on the data's scale."""
        return {}

    def add_states(self, builder: Builder) -> None:
        """Add its blocks of states, and the rates that depend on them."""

    def add_observations(self, builder: Builder) -> None:
        """Add the equations of the series that `add_data` added."""


Recipe = tuple[Part, ...]


class Scale(NamedTuple):
    """The size of the nominal yields' movements, on which the default priors are based."""

    yields: pd.DataFrame
    spread: float  # their standard deviation
    move: float  # that of a month's change

    @classmethod
    def of(cls, data: Data) -> "Scale":
        yields = data.observed.iloc[:, : len(data.inputs["months"])]
        spread = float(yields.std().mean())
        months_apart = np.median(np.diff(np.flatnonzero(yields.notna().any(axis=1))))
        move = float(estimate_monthly_sd(yields) / np.sqrt(months_apart)) or spread
        return cls(yields, spread, move)

    @property
    def long_run(self) -> float:
        """The `spread`, and at least that of a random walk over thirty years.

        A short sample shows too little of how far rates wander, and must not make a prior tighter.
        Over n steps, a walk's variance about its own mean is n / 6 times that of a step.
        """
        return max(self.spread, self.move * float(np.sqrt(360 / 6)))


def declare_size(median: float, meaning: str, **axis: Any) -> Parameter:
    """A standard deviation, whose logarithm has a normal prior with a standard deviation of one."""
    return Parameter(lognormal_with_median(median, 1), meaning, ABOVE_ZERO, median, **axis)
