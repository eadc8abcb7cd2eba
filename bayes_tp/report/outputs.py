"""The five files that a run leaves behind."""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from bayes_tp.inference.exhibits import Exhibits
from bayes_tp.inference.mle import MLEFit
from bayes_tp.inference.posterior import PosteriorFit
from bayes_tp.report import page, plots
from bayes_tp.report.text import as_csv

PROB = 0.95


class About(NamedTuple):
    title: str
    description: str
    source: str  # what was read, and how it was converted
    notes: list[str]  # warnings about the data


def write(folder: Path, fit: MLEFit | PosteriorFit, mle: MLEFit | None, about: About) -> None:
    premium = fit.premium(PROB).join(fit.premium(PROB, smoothed=False).add_prefix("filtered_"))
    if fit._spec.regimes:
        premium = premium.join(fit.regimes().add_prefix("probability_"))
    exhibits = fit._exhibits(PROB)
    premium = premium.join([each.add_prefix(f"{name}_") for name, each in exhibits.columns.items()])
    texts = {
        "premium.csv": as_csv(premium),
        "parameters.csv": as_csv(fit.summary()),
        "summary.json": json.dumps(_summary(fit, about, exhibits), indent=2, allow_nan=False)
        + "\n",
        "report.html": _report(fit, mle, about, exhibits),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    fit.save(folder / "fit.nc")


def _summary(fit: MLEFit | PosteriorFit, about: About, exhibits: Exhibits) -> dict[str, Any]:
    spec = fit._spec
    if isinstance(fit, MLEFit):
        names = ("loglik", "aic", "bic", "starts", "starts_agreeing")
        figures = {name: getattr(fit, name) for name in names}
    else:
        figures = fit.diagnostics
    return {
        "method": fit.method,
        "model": {"family": type(fit.model).__name__, **spec.options},
        "seed": fit.seed,
        "observations": spec.observations,
        "start": f"{spec.data.index[0]:%Y-%m-%d}",
        "end": f"{spec.data.index[-1]:%Y-%m-%d}",
        **{name: value if math.isfinite(value) else None for name, value in figures.items()},
        "warnings": [*about.notes, *fit.problems, *exhibits.cautions],
    }


def _digits(fit: MLEFit | PosteriorFit) -> dict[str, int]:
    """Enough decimals to show each parameter's uncertainty."""
    errors = fit.summary().iloc[:, 1].fillna(1).clip(1e-6, 1)
    return {label: max(3, 1 - math.floor(math.log10(error))) for label, error in errors.items()}


def _report(
    fit: MLEFit | PosteriorFit, mle: MLEFit | None, about: About, exhibits: Exhibits
) -> str:
    spec, posterior = fit._spec, fit if isinstance(fit, PosteriorFit) else None
    return page.render(
        "fit.html",
        title=about.title,
        about=about,
        fit=fit,
        spec=spec,
        posterior=posterior,
        settings=fit._settings,
        mle=mle,
        premium=fit.premium(PROB).dropna(),
        exhibits=exhibits,
        digits=_digits(fit),
        drawn=posterior.summary(PROB).to_dict("index") if posterior else {},
        estimated=mle.summary().to_dict("index") if mle else {},
        overview=plots.plot_by_date(exhibits.by_date, PROB, Figure()),
        curves=plots.plot_by_maturity(exhibits.by_maturity) if exhibits.by_maturity else None,
        histograms=plots.plot_parameters(posterior, mle) if posterior else None,
    )
