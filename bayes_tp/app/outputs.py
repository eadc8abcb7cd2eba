"""The five files that a run leaves behind."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from bayes_tp.app import references
from bayes_tp.app.updating import Rows
from bayes_tp.batch.store import digest_text
from bayes_tp.families.averaging import report as average_report
from bayes_tp.families.averaging.history import tabulate_history
from bayes_tp.families.averaging.results import Average
from bayes_tp.families.ensemble.model import MEAN_REVERSION
from bayes_tp.model.base import get_spec
from bayes_tp.report.fit_page import PROB, About, average_page, expected_rates, fit_page
from bayes_tp.report.items import ReportItems, Section
from bayes_tp.report.text import as_csv
from bayes_tp.results.bands import COLUMNS
from bayes_tp.results.mle import FIGURES, MLEFit
from bayes_tp.results.posterior import PosteriorFit


class _Results(NamedTuple):
    by_date: pd.DataFrame
    parameters: pd.DataFrame
    items: ReportItems
    summary: dict[str, Any]
    make_page: Callable[[About, ReportItems], str]


def write(
    folder: Path,
    fit: MLEFit | PosteriorFit | Average,
    mle: MLEFit | None,
    about: About,
    published: Mapping[str, pd.Series] = MappingProxyType({}),
    scenarios: Sequence[Section] = (),
    study: str = "",
    unchanged: Rows | None = None,
) -> None:
    """`published` has other people's estimates, on the fit's dates.

    `study` is the fingerprint that an update checks. An ensemble's rows of premium.csv that are
    `unchanged` by an update are not worked out again.
    """
    by_date, parameters, items, summary, make_page = (
        _gather_ensemble(fit, unchanged) if isinstance(fit, Average) else _gather_fit(fit, mle)
    )
    items = items._replace(sections=[*items.sections, *scenarios])
    if items.answer:
        summary["answer"] = " ".join(items.answer)
    if items.fan:
        path = expected_rates(items.fan).reset_index()
        summary["expected_rates"] = json.loads(path.to_json(orient="records"))
    summary["last_dates"] = dict(about.last_dates)
    summary["warnings"] = [*dict.fromkeys([*about.notes, *_list_problems(fit), *items.cautions])]
    if published:
        published = references.without_convexity(items.columns, published)
        results = {**items.columns, references.PREMIUM: by_date[COLUMNS]}
        table = references.agreement(results, published)
        items = references.shown(items, published, table)
        about = about._replace(comparisons=references.describe_agreement(table))
        summary["references"] = json.loads(table.to_json(orient="index"))
    premium = _format_rows(by_date, unchanged)
    summary["fingerprints"] = {"study": study, "premium.csv": digest_text(premium)}
    texts = {
        "premium.csv": premium,
        "parameters.csv": as_csv(parameters),
        "summary.json": json.dumps(summary, indent=2, allow_nan=False) + "\n",
        "report.html": make_page(about, items),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    fit.save(folder / "fit.nc")


def _format_rows(by_date: pd.DataFrame, unchanged: Rows | None) -> str:
    if unchanged is None or not unchanged.table.columns.equals(by_date.columns):
        return as_csv(by_date)
    _, _, later = as_csv(by_date.iloc[len(unchanged.table) :]).partition("\n")
    return unchanged.text + later


def _gather_fit(fit: MLEFit | PosteriorFit, mle: MLEFit | None) -> _Results:
    items, smoothed = fit.report_items(PROB), fit.premium(PROB)
    premium = smoothed.join(fit.premium(PROB, smoothed=False).add_prefix("filtered_"))
    if get_spec(fit).regimes:
        premium = premium.join(fit.regimes().add_prefix("probability_"))
    premium = premium.join([each.add_prefix(f"{name}_") for name, each in items.columns.items()])
    beside = mle._make_record() if mle else None
    make_page = partial(fit_page, premium=smoothed, fit=fit._make_record(), mle=beside)
    return _Results(premium, fit.summary(), items, _summarise(fit), make_page)


def _gather_ensemble(fit: Average, unchanged: Rows | None) -> _Results:
    since = fit._result_dates[0 if unchanged is None else len(unchanged.table)]
    history = tabulate_history(fit, PROB, [*map(int, fit._fitted_months)], since)
    filtered = fit._tabulate_by_date(
        fit._choose_premium(None, "nominal", "home"), PROB, False, since
    )
    history = pd.concat(
        [history[COLUMNS], filtered.add_prefix("filtered_"), history.drop(columns=COLUMNS)], axis=1
    )
    history = history if unchanged is None else pd.concat([unchanged.table, history])
    members = {name: _summarise(each) for name, each in fit.members.items()}
    # That member has all the data.
    shared = "method", "likelihood", "seed", "observations", "start", "end"
    summary = {key: members[MEAN_REVERSION][key] for key in shared} | _finite(fit.diagnostics)
    summary |= {"model": {"family": "Ensemble"}, "weights": dict(fit.weights), "members": members}
    parameters = pd.concat({k: x.summary() for k, x in fit.members.items()}, names=["member"])
    make_page = partial(average_page, members=fit._describe_members(), problems=_list_problems(fit))
    items = average_report.make_items(fit, history, PROB)
    return _Results(history, parameters, items, summary, make_page)


def _list_problems(fit: MLEFit | PosteriorFit | Average) -> list[str]:
    """An ensemble's members share their data, so its problems are listed once."""
    if not isinstance(fit, Average):
        return fit.problems
    shared = set.intersection(*({*each.problems} for each in fit.members.values()))
    own = ((name, x) for name, each in fit.members.items() for x in each.problems)
    return [*dict.fromkeys(x if x in shared else f"{name}: {x}" for name, x in own)]


def _summarise(fit: MLEFit | PosteriorFit) -> dict[str, Any]:
    spec = get_spec(fit)
    more: dict[str, Any] = {}
    if isinstance(fit, MLEFit):
        figures = {name: getattr(fit, name) for name in FIGURES}
    else:
        figures = fit.diagnostics
        more["sampler"] = fit.sampler
        more |= {"reweighting": _finite(fit.reweighting)} if fit.reweighting else {}
    return {
        "method": fit.method,
        "model": {"family": type(fit.model).__name__, **spec.options},
        "likelihood": fit.likelihood,
        "seed": fit.seed,
        "observations": spec.observations,
        "start": f"{fit.model._result_dates[0]:%Y-%m-%d}",
        "end": f"{fit.model._result_dates[-1]:%Y-%m-%d}",
        **_finite(figures),
        **more,
    }


def _finite(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {name: x if math.isfinite(x) else None for name, x in figures.items()}
