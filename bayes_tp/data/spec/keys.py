"""The keys of a table of data. `returns` and `series` carry out what they ask for."""

import datetime
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PositiveFloat,
    StrictBool,
    StrictInt,
    ValidationInfo,
    field_validator,
    model_validator,
)

from bayes_tp.data import explanation
from bayes_tp.data.bundled import DATASETS
from bayes_tp.data.calendar import REDUCTIONS
from bayes_tp.data.notices import listed, option
from bayes_tp.data.rates.conventions import QUOTES
from bayes_tp.data.rates.maturities import MATURITY_UNITS, MAX_MATURITY
from bayes_tp.data.rates.prices import FACE_VALUES
from bayes_tp.data.rates.units import units_named
from bayes_tp.data.reading import joining, read_rates
from bayes_tp.errors import InputError, one_of, whole_number

PAR_PERIODS = {"par_semiannual": 6, "par_annual": 12}
FILE_KEYS = (
    "sheet",
    "date_order",
    "decimal",
    "encoding",
    "maturity_unit",
    "quote",
    "units",
    "monthly",
)
CURVE_KEYS = ("curve", "maturity_unit", "interpolate", "extrapolate")
RETURNS_KEYS = ("forward", "spot", "cash", "cash_quote")
SERIES_KEYS = (
    "maturities",
    "spans",
    "horizon",
    "price_index",
    "inflation_of",
    "ahead",
    "quarter_month",
    "series",
    "growth_months",
    "publication_lag",
)
QUOTE_WORDS = {
    **QUOTES,
    "par_semiannual": "par yields with two coupons a year, stripped to zero yields",
    "par_annual": "par yields with one coupon a year, stripped to zero yields",
}
_CHOICES: dict[str, Iterable[str]] = {
    "dataset": DATASETS,
    "maturity_unit": MATURITY_UNITS,
    "quote": [*QUOTES, *PAR_PERIODS],
    "cash_quote": [quote for quote in QUOTES if quote not in ("discount", *FACE_VALUES)],
    "monthly": REDUCTIONS,
}


def key(description: str, default: object = None) -> Any:
    return Field(default=default, description=description)


class DataSpec(BaseModel):
    """Where the rates are, how they are quoted, and what to take from them."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    dataset: str | None = key(f"A bundled data set, in place of a file: {', '.join(DATASETS)}.")
    file: Path | Annotated[tuple[Path, ...], Field(min_length=1)] | None = key(
        "A file of dated rates: CSV, Excel, Parquet, Stata, MATLAB or R. Several make one table."
    )
    sheet: str | int | tuple[str | int, ...] | None = key(
        "The sheet of a workbook: its name, or its number from 1. Several make one table."
    )
    date_order: str | None = key("How to read 03/04/2001: day-first or month-first.")
    decimal: str | None = key("How to read a number such as 1,234: decimal point or comma.")
    encoding: str | None = key("A text file's encoding, such as cp1252, if it is detected wrongly.")
    maturity_unit: str | None = key(
        "What a bare number in a heading counts: days, weeks, months or years."
    )
    curve: tuple[str, ...] | None = key("A curve's columns: NAME, NAME=MONTHS or a pattern*.")
    tenor: int | None = key("The months for which the forward loan runs.")
    quote: str | None = key(f"How rates are quoted: {', '.join(_CHOICES['quote'])}.")
    units: str | None = key("The units of the rates: percent, decimal or basis_points.")
    monthly: str | None = key("How to make daily or weekly data monthly: end or average.")
    interpolate: bool | None = key("Take yields as linear in maturity between the columns.")
    extrapolate: bool = key("Also extend that line beyond the first and last columns.", False)
    start: str | None = key("The first pricing date: 1995, 1995-01 or 1995-01-31.")
    end: str | None = key("The last pricing date. Later outcomes are still used.")
    column: str | None = key("The column of ready-made excess returns, or of one rate.")

    # For excess returns alone.
    forward: str | None = key("The column of forward rates, dated when they are priced.")
    spot: str | None = key("The column of spot rates that the forward rates predict.")
    cash: str | None = key("A cash rate column, whose monthly mean replaces the spot rate.")
    cash_quote: str | None = key("How the cash rate is quoted, if not as the curve is.")

    # For any other series.
    maturities: tuple[PositiveFloat, ...] | None = key("The months of the zero yields to take.")
    spans: dict[str, str] | None = key("Columns of survey forecasts, each with its months ahead.")
    quarter_month: StrictInt | None = key(
        "For a survey dated by quarter: the month of the quarter in which it was made, 1 to 3."
    )
    horizon: StrictInt = key("With `tenor`: the months until the curve's loan starts.", 0)
    price_index: str | None = key("A column that holds a price index.")
    inflation_of: str | None = key("A column that holds a price index, to take monthly changes of.")
    ahead: StrictBool = key("Date each change at the start of its month, and not the end.", False)
    series: dict[str, str] | None = key("Columns of macro series, each with the name to give it.")
    growth_months: StrictInt | None = key(
        "Take each series' growth over so many months, in percent a year, and not its level."
    )
    publication_lag: StrictInt | None = key("The months from a value's date until it is published.")

    @field_validator(*_CHOICES)
    @classmethod
    def _known_choice(cls, value: str | None, info: ValidationInfo) -> str | None:
        name = str(info.field_name)
        return None if value is None else one_of(name, value, _CHOICES[name])

    @field_validator("units")
    @classmethod
    def _known_units(cls, value: str | None) -> str | None:
        return None if value is None else units_named(value)

    @field_validator("tenor", mode="before")
    @classmethod
    def _whole_months(cls, value: object) -> int | None:
        return None if value is None else whole_number("tenor", value, 1, MAX_MATURITY)

    @field_validator("curve", mode="before")
    @classmethod
    def _list_of_names(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value or None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _year_month_or_day(cls, value: object, info: ValidationInfo) -> str | None:
        if value is None:
            return None
        text = f"{value:%Y-%m-%d}" if isinstance(value, datetime.date) else str(value).strip()
        if parts := re.fullmatch(r"(\d{4})(?:-(\d\d?))?(?:-(\d\d?))?", text):
            try:
                day = datetime.date(*(int(part or 1) for part in parts.groups()))
            except ValueError:
                pass
            else:
                if 1700 <= day.year <= 2200:
                    return day.isoformat()[: 4 + 3 * text.count("-")]
        raise InputError(
            f"{option(str(info.field_name))} must be a date such as 1995, 1995-01 or 1995-01-31, "
            f"not {text!r}."
        )

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if (self.dataset is None) == (self.file is None):
            raise InputError("Give either a `file` or a bundled `dataset`, and not both.")
        if self.dataset:
            self.refuse(FILE_KEYS, "a bundled `dataset`")
        if self.start and self.end and self.window[0] > self.window[1]:
            raise InputError(
                f"{option('start')}, {self.start}, is after {option('end')}, {self.end}."
            )
        return self

    def given(self, keys: Iterable[str]) -> list[str]:
        return [
            name for name in keys if getattr(self, name) != type(self).model_fields[name].default
        ]

    def refuse(self, keys: Iterable[str], rival: str) -> None:
        if given := self.given(keys):
            raise InputError(f"{option(given[0])} does not go with {rival}: leave one out.")

    @property
    def window(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first and last pricing days allowed."""
        first, last = pd.Period(self.start or "1700"), pd.Period(self.end or "2200")
        return first.start_time, last.end_time.normalize()

    def table(self, folder: Path) -> pd.DataFrame:
        """The whole file, as quoted. A relative `file` is sought in `folder`."""
        if self.file is None:
            return DATASETS[str(self.dataset)]().add_prefix("m")
        options: dict[str, Any] = self.model_dump(include={"date_order", "decimal", "encoding"})
        tables = [read_rates(folder / x.expanduser(), self.sheet, **options) for x in self.files]
        try:
            table = joining.across_sheets(tables, "files")
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        explanation.record(self.place, " ".join(explanation.of_reading(table)))
        return table

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.file,) if isinstance(self.file, Path) else self.file or ()

    @property
    def place(self) -> str:
        origin = listed(x.name for x in self.files) or f"the bundled data set {self.dataset}"
        sheets = self.sheet if isinstance(self.sheet, tuple) else [self.sheet]
        return origin + (f" (sheet {listed(sheets)})" if self.sheet else "")

    @property
    def span(self) -> str:
        return (f" from {self.start}" if self.start else "") + (
            f" up to {self.end}" if self.end else ""
        )
