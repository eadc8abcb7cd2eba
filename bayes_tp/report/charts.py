"""The data behind the report's charts that zoom. `charts.js` draws it with Plotly."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_tp.data.calendar import is_finer_than_monthly
from bayes_tp.report.items import Panel
from bayes_tp.report.plots import COLORS, ESTIMATE, GREY
from bayes_tp.report.text import make_inert


def library() -> str:
    from plotly.offline import get_plotlyjs

    return get_plotlyjs()


def chart_data(views: Mapping[str, Sequence[Panel]], by_date: Sequence[Panel]) -> dict[str, Any]:
    """The last view is `by_date` itself. Its further panels, which have no maturity, serve all."""
    *others, last = views
    shown = {name: views[name] for name in others} | {last: by_date[: len(views[last])]}
    dates = next(iter(by_date[0].bands.values())).index
    return {
        "dates": dates.strftime("%Y-%m-%d").tolist(),
        "dateFormat": "%-d %B %Y" if is_finer_than_monthly(dates) else "%B %Y",
        "colors": COLORS,
        "grey": GREY,
        "views": [[_panel(each, dates) for each in panels] for panels in shown.values()],
        "shared": [_panel(each, dates) for each in by_date[len(views[last]) :]],
    }


def _panel(panel: Panel, dates: pd.Index) -> dict[str, Any]:
    def values(series: pd.Series) -> list[float | None]:
        return [None if math.isnan(x) else x for x in _shorten(series.reindex(dates)).tolist()]

    def names(name: str) -> dict[str, str]:
        return {"name": _text(name), "heading": make_inert(name)}

    def named(lines: Mapping[str, pd.Series]) -> list[dict[str, Any]]:
        return [names(name) | {"values": values(x)} for name, x in lines.items()]

    bands = [
        names(name or ESTIMATE) | {edge: values(x) for edge, x in band.items()}
        for name, band in panel.bands.items()
    ]
    content = {"bands": bands, "observed": named(panel.observed), "lines": named(panel.lines)}
    return {"title": panel.title, "label": _text(panel.title), "unit": _text(panel.unit), **content}


def _shorten(values: pd.Series) -> np.ndarray:
    """To four decimals, but never onto a tie for two, which the chart would round a second time."""
    exact = 1e4 * values.to_numpy(float)
    rounded = np.round(exact)
    return (rounded + np.sign(exact - rounded) * (rounded % 100 == 50)) / 1e4


def _text(name: str) -> str:
    """Plotly reads tags in a label, and fills in whatever stands in %{...}."""
    return html.escape(name, quote=False).replace("%", "&#37;")
