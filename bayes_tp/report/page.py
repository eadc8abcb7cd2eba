"""Render a template as one self-contained HTML page."""

import base64
import io
from typing import Any

import jinja2
from matplotlib.figure import Figure

from bayes_tp.report.labels import in_words, join_band
from bayes_tp.report.text import number
from bayes_tp.version import __version__

NARROW = 3.8  # inches: a figure of this width is shown on a phone at about its own size


def render(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_tp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters |= {"number": number, "embedded": _embedded, "in_words": in_words}
    environment.globals |= {"narrow": NARROW, "join_band": join_band}
    return environment.get_template(template).render(version=__version__, **content)


def _embedded(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
