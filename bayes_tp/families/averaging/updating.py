"""Give each member of an average its own part of some new data."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import pandas as pd

from bayes_tp.data import calendar, new_data
from bayes_tp.data.notices import listed
from bayes_tp.data.rates.curves import heading_months
from bayes_tp.errors import InputError, one_of
from bayes_tp.families.averaging.members import Members
from bayes_tp.toolkit import YieldFit


def update_members(members: Members, yields: Any, others: Mapping[str, Any]) -> dict[str, YieldFit]:
    """A member that has no use for any of the data stays as it is."""
    others = {name: data for name, data in others.items() if data is not None}
    if "yields" in others and yields is None:
        yields = others.pop("yields")
    if yields is None and not others:
        raise InputError("Give the new data.")
    for name in others:
        one_of("data argument", name, {x: None for each in members for x in _list_others(each.fit)})
    curve = None if yields is None else _check_yields(members, yields)
    is_daily = False
    for _, fit, _ in members:
        if curve is not None and calendar.spacing(dates := fit._result_dates) == "daily":
            # The quote that ends a month may have come with an earlier update.
            unfinished = fit._get_observed_yields().loc[dates[-1].replace(day=1) :]
            curve, is_daily = curve.combine_first(unfinished), True
    updated = {}
    for name, fit, _ in members:
        try:
            own = {key: _select_series(members, fit, key, x) for key, x in others.items()}
            own = {key: data for key, data in own.items() if data is not None}
            rows = None if curve is None else _select_rows(fit, curve, is_daily)
            updated[name] = fit if rows is None and not own else fit.update(rows, **own)
        except InputError as error:
            raise InputError(f"The member {name} cannot be updated. {error}") from None
    return updated


def _list_others(fit: YieldFit) -> list[str]:
    """The data arguments that it was given, after its yields."""
    return [x for x in fit.model._list_data_arguments()[1:] if x in fit._spec.arguments]


def _select_series(members: Members, fit: YieldFit, name: str, data: Any) -> Any:
    """Without the columns that only other members have. None if that leaves nothing."""
    if name not in _list_others(fit):
        return None
    users = [each.fit for each in members if name in _list_others(each.fit)]
    columns = {x: frozenset(getattr(x._spec.arguments[name], "columns", ())) for x in users}
    if len({*columns.values()}) == 1 or not isinstance(data, pd.Series | pd.DataFrame):
        return data
    # A member with one column would take any single series for that one, whatever its name.
    data = pd.DataFrame(new_data.as_rows(name, data, fit._spec.arguments[name]))
    of_others = frozenset.union(*columns.values()) - columns[fit]
    kept = [x for x in data if fit.model._normalise_heading(name, x) not in of_others]
    return data[kept] if kept else None


def _check_yields(members: Members, yields: Any) -> pd.DataFrame:
    curve = pd.DataFrame(calendar.dated(new_data.as_rows("yields", yields, members.yields)))
    known = reduce(pd.Index.union, (each.fit._get_observed_yields().columns for each in members))
    curve = curve.rename(columns=heading_months)
    if len(unknown := curve.columns.difference(known)):
        raise InputError(f"No member has yields at {listed(unknown)} months: leave those out.")
    return curve


def _select_rows(fit: YieldFit, curve: pd.DataFrame, is_daily: bool) -> pd.DataFrame | None:
    """At its own maturities and frequency, and from its own start."""
    dates = fit._result_dates
    curve = curve.loc[dates[0].replace(day=1) :, curve.columns.isin(fit._get_observed_yields())]
    if curve.isna().all(axis=None):
        return None
    if calendar.spacing(dates) == "monthly" and (
        is_daily or calendar.is_finer_than_monthly(curve.index)
    ):
        months = pd.period_range(curve.index[0], curve.index[-1], freq="M")
        try:
            return calendar.reduced(curve, "end", calendar.whole_months(curve, months))
        except InputError:  # no month has ended
            return None
    if (
        len(curve) > 1
        and calendar.spacing(dates) in ("weekly", "quarterly")
        and calendar.spacing(curve.index) != calendar.spacing(dates)
    ):
        raise InputError(
            f"It is {calendar.spacing(dates)}, and the new yields are not. Update each member by "
            "itself, and average them again."
        )
    return curve
