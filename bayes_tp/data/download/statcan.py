"""Statistics Canada's files, which hold one observation a row and so are not rate tables."""

import json
from pathlib import Path

import pandas as pd

from bayes_tp.data.download.layouts import at_month_ends, complete
from bayes_tp.errors import InputError

MACRO_VECTORS = {
    41690973: "cpi",
    65201210: "real_gdp",
    65201219: "industrial_production",
    37426: "cad_per_usd_avg",  # ends in 2017, when the next begins
    111666275: "cad_per_usd_avg",
}
_RATES = {
    "Prime corporate paper rate: 1 month": "cp_1m",
    "Prime corporate paper rate: 3 month": "cp_3m",
    "Treasury bill auction - average yields: 3 month": "tbill_3m",
    "Treasury bill auction - average yields: 6 month": "tbill_6m",
    "Bank rate": "bank_rate",
}
_UNEXPECTED = (OSError, ValueError, LookupError, TypeError)


def money_market(files: list[Path]) -> pd.DataFrame:
    try:
        rows = pd.concat(
            pd.read_csv(file, usecols=["REF_DATE", "Rates", "VALUE"]) for file in files
        )
        names = {_letters(label): name for label, name in _RATES.items()}
        rows["name"] = rows["Rates"].map(_letters).map(names)
        table = rows.dropna(subset="name").pivot(index="REF_DATE", columns="name", values="VALUE")
        table.index = pd.to_datetime(table.index, format="%Y-%m")
    except _UNEXPECTED:
        raise InputError("The file is not Statistics Canada's table 10-10-0122.") from None
    # Corporate paper was last published for 2018.
    return at_month_ends(complete(table, list(_RATES.values()), optional=("cp_1m", "cp_3m")))


def macro(files: list[Path]) -> pd.DataFrame:
    try:
        answers = [answer["object"] for file in files for answer in json.loads(file.read_bytes())]
        points = {answer["vectorId"]: answer["vectorDataPoint"] for answer in answers}
        values: dict[str, dict[str, float]] = {name: {} for name in MACRO_VECTORS.values()}
        for vector, name in MACRO_VECTORS.items():
            values[name] |= {
                point["refPer"]: point["value"]
                for point in points[vector]
                if point["value"] is not None
            }
        table = pd.DataFrame(values, dtype=float)
        table.index = pd.to_datetime(table.index, format="%Y-%m-%d")
    except _UNEXPECTED:
        raise InputError("The file does not hold the Statistics Canada series asked for.") from None
    return at_month_ends(complete(table, list(values)))


def _letters(label: object) -> str:
    """A label without its punctuation, which the publisher may change."""
    return "".join(filter(str.isalnum, str(label))).casefold()
