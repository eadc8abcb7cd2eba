"""The five files that a run leaves behind."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from bayes_tp.app import references
from bayes_tp.model.base import get_spec
from bayes_tp.report.fit_page import PROB, About, expected_rates, fit_page
from bayes_tp.report.items import ReportItems, Section
from bayes_tp.report.text import as_csv
from bayes_tp.results.mle import FIGURES, MLEFit
from bayes_tp.results.posterior import PosteriorFit


def write(
    folder: Path,
    fit: MLEFit | PosteriorFit,
    mle: MLEFit | None,
    about: About,
    published: Mapping[str, pd.Series] = MappingProxyType({}),
    scenarios: Sequence[Section] = (),
) -> None:
    """`published` has other people's estimates, on the fit's dates."""
    items, smoothed = fit.report_items(PROB), fit.premium(PROB)
    items = items._replace(sections=[*items.sections, *scenarios])
    premium = smoothed.join(fit.premium(PROB, smoothed=False).add_prefix("filtered_"))
    if get_spec(fit).regimes:
        premium = premium.join(fit.regimes().add_prefix("probability_"))
    premium = premium.join([each.add_prefix(f"{name}_") for name, each in items.columns.items()])
    summary = _summary(fit, about, items)
    if published:
        published = references.without_convexity(items.columns, published)
        table = references.agreement({**items.columns, references.PREMIUM: smoothed}, published)
        items = references.shown(items, published, table)
        summary["references"] = json.loads(table.to_json(orient="index"))
    texts = {
        "premium.csv": as_csv(premium),
        "parameters.csv": as_csv(fit.summary()),
        "summary.json": json.dumps(summary, indent=2, allow_nan=False) + "\n",
        "report.html": fit_page(
            about, items, smoothed, fit._make_record(), mle._make_record() if mle else None
        ),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    fit.save(folder / "fit.nc")


def _summary(fit: MLEFit | PosteriorFit, about: About, items: ReportItems) -> dict[str, Any]:
    spec = get_spec(fit)
    more: dict[str, Any] = {}
    if items.answer:
        more["answer"] = " ".join(items.answer)
    if items.fan:
        more["expected_rates"] = json.loads(
            expected_rates(items.fan).reset_index().to_json(orient="records")
        )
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
        "last_dates": dict(about.last_dates),
        "warnings": [*dict.fromkeys([*about.notes, *fit.problems, *items.cautions])],
    }


def _finite(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {name: x if math.isfinite(x) else None for name, x in figures.items()}
