"""The names in our tables, as a reader who has never seen the code would say them."""

import re
from typing import Any

import pandas as pd

from bayes_tp.report.text import number

WORDS = {
    "lower": "95% band, from",
    "upper": "95% band, to",
    "rms": "root mean square",
    "remainder": "observed less fitted",
    "forward": "forward rate",
}


def describe_maturity(months: int) -> str:
    count, unit = (months, "month") if months % 12 else (months // 12, "year")
    return f"{count} {unit}{'' if count == 1 else 's'}"


def join_band(table: pd.DataFrame, digits: int) -> pd.DataFrame:
    """With its `lower` and `upper` as one column of text, which also fits a phone better."""
    if not {"lower", "upper"} <= {*table.columns}:
        return table
    edges = table[["lower", "upper"]].map(lambda x: x if isinstance(x, str) else number(x, digits))
    joined = table.assign(lower=edges["lower"] + " to " + edges["upper"]).drop(columns="upper")
    return joined.rename(columns={"mean": "estimate", "lower": "95% band"})


def in_words(label: Any) -> str:
    """Any other label, such as one that a user chose, stays as it is."""
    if isinstance(label, tuple):
        return ", ".join(map(in_words, label))
    if (text := str(label)) in WORDS:
        return WORDS[text]
    if found := re.fullmatch(r"(?:([a-z]+)_)?m(\d+)", text):
        return f"{found[1] or ''} yield at {describe_maturity(int(found[2]))}".strip()
    if found := re.fullmatch(r"survey_(inflation_)?(\d+)-(\d+)", text):
        subject = "inflation" if found[1] else "the short rate"
        return f"survey of {subject}, {found[2]} to {found[3]} months ahead"
    return text.replace("_", " ") if re.fullmatch(r"[a-z]+(_[a-z]+)+", text) else text
