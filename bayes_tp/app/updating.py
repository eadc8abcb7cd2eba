"""Add a study's new rows to the fit that an earlier run left in a folder."""

import io
import json
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayes_tp.batch.store import digest_text
from bayes_tp.data.notices import listed
from bayes_tp.errors import FitWarning, InputError, recorded_warnings
from bayes_tp.estimation.diagnostics import describe_unmet_criteria
from bayes_tp.families import load
from bayes_tp.families.averaging.results import Average
from bayes_tp.model.base import get_spec
from bayes_tp.results.mle import MLEFit
from bayes_tp.results.posterior import PosteriorFit


class Rows(NamedTuple):
    """The first rows of an ensemble's premium.csv."""

    table: pd.DataFrame
    text: str  # as it stands in the file, since formatting the numbers again is slow


class Update(NamedTuple):
    news: str  # what was done, or why the study must be fitted afresh
    fit: Any = None
    unchanged: Rows | None = None


def update_fit(folder: Path, model: Any, study: str) -> Update:
    """`model` has all the data as it is now, and `study` is the study's fingerprint."""
    if not (folder / "fit.nc").exists():
        return Update(f"{folder} has no fit to update, so the study is fitted afresh.")
    try:
        fingerprints = json.loads((folder / "summary.json").read_bytes())["fingerprints"]
    except (OSError, ValueError, KeyError, TypeError):
        return Update("The saved fit does not say which study made it, so it is fitted afresh.")
    if fingerprints.get("study") != study:
        return Update("The study's data, model or settings have changed, so it is fitted afresh.")
    try:
        old = load(folder / "fit.nc")
    except InputError as error:
        raise InputError(f"{error} To fit afresh, move that file away.") from None
    saved = _get_data(_list_fits(old)[-1].model)
    new = {name: x for name, x in _get_data(model).items() if not x.equals(saved.get(name))}
    with recorded_warnings(FitWarning, show=False) as problems:
        fit = old.update(**new) if new else old
    # Nobody attends a scheduled run, so it cannot leave a warning to raise the draws.
    if (unmet := _describe_unmet_criteria(fit)) and not _describe_unmet_criteria(old):
        return Update(f"The weights leave too few good draws ({unmet}), so it is fitted afresh.")
    for problem in problems:
        warnings.warn(problem, FitWarning, stacklevel=2)
    news = " ".join(_describe_update(old, fit)) if new else "There is no new data."
    return Update(news, fit, _read_unchanged_rows(folder, fingerprints, old, fit))


def _list_fits(fit: Any) -> list[Any]:
    """An ensemble's last member has all its data."""
    return [*fit.members.values()] if isinstance(fit, Average) else [fit]


def _describe_unmet_criteria(fit: Any) -> str:
    """Those for R-hat and the ESS, in the first posterior that misses any."""
    posteriors = (each for each in _list_fits(fit) if isinstance(each, PosteriorFit))
    misses = (describe_unmet_criteria(each._convergence, each._max_r_hat) for each in posteriors)
    return next(filter(None, misses), "")


def _get_data(model: Any) -> Mapping[str, pd.Series | pd.DataFrame]:
    return get_spec(model).arguments or {model._list_data_arguments()[0]: model.data}


def _describe_update(old: Any, fit: Any) -> Iterator[str]:
    before, after = (_list_fits(each)[-1].model._result_dates for each in (old, fit))
    if count := len(after.difference(before)):
        yield f"Added {count:,} date{'s' * (count > 1)}, up to {after[-1]:%Y-%m-%d}."
    names = [f"the member {x}" for x in fit.members] if isinstance(fit, Average) else ["the fit"]
    if _has_same_draws(old, fit):
        yield "No month end is new, so the parameters are as they were."
    elif isinstance(fit, MLEFit):
        yield "The likelihood was maximised again."
    elif refitted := [
        name
        for name, earlier, each in zip(names, _list_fits(old), _list_fits(fit), strict=True)
        if each is not earlier and each.reweighting["refitted"]
    ]:
        yield f"The weights were too uneven, so {listed(refitted)} had to be sampled afresh."
    else:
        yield "The draws were reweighted, with no refit."


def _has_same_draws(old: Any, fit: Any) -> bool:
    pairs = zip(_list_fits(old), _list_fits(fit), strict=True)
    return all(
        x is one._groups.get(name) for one, other in pairs for name, x in other._groups.items()
    )


def _read_unchanged_rows(
    folder: Path, fingerprints: Mapping[str, str], old: Any, fit: Any
) -> Rows | None:
    """With the same draws, the results stand up to the first month that has other quotes."""
    path = folder / "premium.csv"
    if not isinstance(fit, Average) or not _has_same_draws(old, fit) or not path.is_file():
        return None
    if digest_text(text := path.read_text("utf-8", "replace")) != fingerprints.get(path.name):
        return None
    table = pd.read_csv(io.StringIO(text), index_col=0, float_precision="round_trip")
    before, after = old._members.yields, fit._members.yields
    if [*table.index] != [*before.index.strftime("%Y-%m-%d")]:
        return None
    known = before.reindex(after.index)
    has_same_quotes = (known.eq(after) | (known.isna() & after.isna())).all(axis=1)
    changed = after.index[~(has_same_quotes & after.index.isin(before.index))]
    first = (changed[0] if len(changed) else after.index[-1]).replace(day=1)
    table = table.set_axis(before.index)[before.index < first]
    return Rows(table, "".join(text.splitlines(keepends=True)[: 1 + len(table)]))
