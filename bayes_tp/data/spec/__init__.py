"""A table of data in a study: where the rates are, how they are quoted, and what to take."""

from typing import Annotated

from pydantic import AfterValidator, StrictBool

from bayes_tp.data.spec import returns, series
from bayes_tp.data.spec.keys import DataSpec

# The same keys, checked for the use that a study makes of them.
ForReturns = Annotated[DataSpec, AfterValidator(returns.checked)]
ForSeries = Annotated[DataSpec, AfterValidator(series.checked)]


class _Reference(DataSpec):
    of: str | None = None  # the result that it estimates, if that is not the premium
    includes_convexity: StrictBool = False  # if so, ours is taken from it before they are compared


ForReference = Annotated[_Reference, AfterValidator(series.checked)]
