"""Turn LaTeX into MathML as the site is built, so that pages need no script and no network."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

FORMULA = re.compile(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>')
# The converter's tilde is an accent, and its functions touch their arguments.
TOUCH_UPS = {"<mi>&#x0007E;</mi>": "<mo>&#x0223C;</mo>", "<mi>log</mi>": '<mo lspace="0">log</mo>'}
log = logging.getLogger("mkdocs.hooks.mathematics")


def on_page_content(content: str, *, page: Any, **_: Any) -> str:
    def rendered(match: re.Match[str]) -> str:
        tag, latex = match[1], html.unescape(match[2])
        markup = convert(latex, display="block" if tag == "div" else "inline")
        for plain, better in TOUCH_UPS.items():
            markup = markup.replace(plain, better)
        if "\\" in markup:  # an unknown command passes through as text
            log.warning("%s: cannot render %s", page.file.src_uri, latex)
        return f'<{tag} class="arithmatex">{markup}</{tag}>'

    return FORMULA.sub(rendered, content)
