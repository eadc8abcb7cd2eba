"""Where a fit's excess returns come from: a study file's [data] table, or `bayes-tp fit`."""

import datetime
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from bayes_tp.data.bundled import DATASETS
from bayes_tp.data.calendar import REDUCTIONS
from bayes_tp.data.conventions import QUOTES, needs_maturity
from bayes_tp.data.maturities import MATURITY_UNITS, MAX_MATURITY
from bayes_tp.data.notices import listed, option
from bayes_tp.data.pipeline import PAR_PERIODS, excess_returns
from bayes_tp.data.units import units_named
from bayes_tp.errors import InputError, one_of, whole_number

_CHOICES: dict[str, Iterable[str]] = {
    "dataset": DATASETS,
    "maturity_unit": MATURITY_UNITS,
    "quote": [*QUOTES, *PAR_PERIODS],
    "cash_quote": [quote for quote in QUOTES if quote != "discount"],
    "monthly": REDUCTIONS,
}
_QUOTE_WORDS = {
    **QUOTES,
    "par_semiannual": "par yields with two coupons a year, bootstrapped to zero yields",
    "par_annual": "par yields with one coupon a year, bootstrapped to zero yields",
}
_CURVE_KEYS = ("curve", "cash", "cash_quote", "maturity_unit", "interpolate", "extrapolate")
_FILE_KEYS = ("sheet", "date_order", "decimal", "maturity_unit", "quote", "units", "monthly")


def _key(description: str, default: object = None) -> Any:
    return Field(default=default, description=description)


class Source(BaseModel):
    """A file or bundled data set, and how to turn it into monthly excess returns."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    dataset: str | None = _key(f"A bundled data set, in place of a file: {', '.join(DATASETS)}.")
    file: Path | None = _key("A CSV, TSV or Excel file of dated rates.")
    sheet: str | int | None = _key("The sheet of a workbook: its name, or its number from 1.")
    date_order: str | None = _key("How to read 03/04/2001: day-first or month-first.")
    decimal: str | None = _key("How to read a number such as 1,234: decimal point or comma.")
    maturity_unit: str | None = _key("What a bare number in a heading counts: months or years.")
    column: str | None = _key("The column of ready-made excess returns.")
    forward: str | None = _key("The column of forward rates, dated when they are priced.")
    spot: str | None = _key("The column of spot rates that the forward rates predict.")
    curve: tuple[str, ...] | None = _key("A curve's columns: NAME, NAME=MONTHS or a pattern*.")
    cash: str | None = _key("A cash rate column, whose monthly mean replaces the spot rate.")
    tenor: int | None = _key("The months for which the forward loan runs.")
    quote: str | None = _key(f"How rates are quoted: {', '.join(_CHOICES['quote'])}.")
    cash_quote: str | None = _key("How the cash rate is quoted, if not as the curve is.")
    units: str | None = _key("The units of the rates: percent, decimal or basis_points.")
    monthly: str | None = _key("How to make daily or weekly data monthly: end or average.")
    interpolate: bool | None = _key("Take yields as linear in maturity between the columns.")
    extrapolate: bool = _key("Also extend that line beyond the first and last columns.", False)
    start: str | None = _key("The first pricing date: 1995, 1995-01 or 1995-01-31.")
    end: str | None = _key("The last pricing date. Later outcomes are still used.")

    @field_validator(*_CHOICES)
    @classmethod
    def _known_choice(cls, value: str | None, info: ValidationInfo) -> str | None:
        key = str(info.field_name)
        return None if value is None else one_of(key, value, _CHOICES[key])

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
    def _consistent(self) -> Self:
        if (self.dataset is None) == (self.file is None):
            raise InputError("Give either a `file` or a bundled `dataset`, and not both.")
        if self.dataset:
            self._refuse(("column", "forward", "spot", "cash", *_FILE_KEYS), "a bundled `dataset`")
        if self.layout == "returns":
            self._refuse(("forward", "spot", "tenor", "quote", *_CURVE_KEYS), option("column"))
        elif self.layout == "pair":
            self._check_pair()
        else:
            self._check_curve()
        if self.start and self.end and self.window[0] > self.window[1]:
            raise InputError(
                f"{option('start')}, {self.start}, is after {option('end')}, {self.end}."
            )
        return self

    def _given(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if getattr(self, key) != Source.model_fields[key].default]

    def _refuse(self, keys: Iterable[str], rival: str) -> None:
        if given := self._given(keys):
            raise InputError(f"{option(given[0])} does not go with {rival}: leave one out.")

    def _check_pair(self) -> None:
        if self.forward is None or self.spot is None:
            raise InputError(f"Give both {option('forward')} and {option('spot')}, or neither.")
        self._refuse(_CURVE_KEYS, option("forward"))
        if self.quote in PAR_PERIODS:
            raise InputError(f"Par yields need a {option('curve')}, not forward and spot columns.")
        if needs_maturity(self.quote) and self.tenor is None:
            raise InputError(
                f"A {self.quote!r} quote needs {option('tenor')}: the months for which the "
                "forward and spot loans run."
            )

    def _check_curve(self) -> None:
        if self.cash is None:
            if self.cash_quote:
                raise InputError(f"{option('cash_quote')} needs a {option('cash')} column.")
            if self.tenor is None:
                raise InputError(
                    f"A curve needs {option('tenor')}: the months for which the forward loan "
                    "runs, such as 3 for a three-month bill."
                )
        elif self.tenor not in (None, 1):
            raise InputError(
                f"A month's mean cash rate is set against a one-month forward, so {option('tenor')}"
                " must be 1 or left out."
            )
        elif self.quote in ("discount", *PAR_PERIODS) and self.cash_quote is None:
            raise InputError(
                f"A cash rate is not quoted as {self.quote!r}: give {option('cash_quote')}, such "
                "as simple_360 for US federal funds."
            )

    @property
    def layout(self) -> Literal["returns", "pair", "curve"]:
        """What the columns hold: ready-made returns, a forward and a spot rate, or a curve."""
        if self.column is None and self._given(("forward", "spot")):
            return "pair"
        if self.column is None and self._given(("dataset", "tenor", "quote", *_CURVE_KEYS)):
            return "curve"
        return "returns"

    @property
    def window(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first and last pricing days allowed."""
        first, last = pd.Period(self.start or "1700"), pd.Period(self.end or "2200")
        return first.start_time, last.end_time.normalize()

    def returns(self, horizon: int, folder: Path = Path()) -> pd.Series:
        """Monthly excess returns in percent a year. A relative `file` is sought in `folder`."""
        return excess_returns(self, horizon, Path(folder))

    def describe(self) -> str:
        """What was read and how it was converted, for a report."""
        origin = self.file.name if self.file else f"the bundled data set {self.dataset}"
        origin += f" (sheet {self.sheet})" if self.sheet else ""
        span = f" from {self.start}" if self.start else ""
        span += f" up to {self.end}" if self.end else ""
        priced = f", priced{span}" if span else ""
        return f"{self._subject(origin)}{priced}. {self._treatment()}."

    def _subject(self, origin: str) -> str:
        if self.layout == "returns":
            return f"Excess returns in {f'column {self.column} of ' if self.column else ''}{origin}"
        if self.layout == "pair":
            return f"The forward rate {self.forward} less the later {self.spot}, both in {origin}"
        columns = f" ({listed(self.curve, most=12)})" if self.curve else ""
        outcome = f"the month's mean of {self.cash}" if self.cash else "the later spot rate"
        return (
            f"The {self.tenor or 1}-month forward rate implied by the yield curve in "
            f"{origin}{columns}, less {outcome}"
        )

    def _treatment(self) -> str:
        steps = [f"Values were read in {(self.units or 'percent').replace('_', ' ')} a year"]
        if self.layout != "returns":
            steps[0] += f" ({_QUOTE_WORDS[self.quote or 'continuous']})"
        if self.cash_quote:
            steps[0] += f", as was the cash rate ({QUOTES[self.cash_quote]}),"
        if {self.quote, self.cash_quote} - {None, "continuous"}:
            steps[0] += " and made continuously compounded"
        if self.monthly:
            kept = "last quote" if self.monthly == "end" else "mean"
            steps.append(f"a month of several quotes is represented by its {kept}")
        if self.layout == "curve" and (self.interpolate is not False or self.extrapolate):
            beyond = ", also beyond the quoted range" if self.extrapolate else ""
            steps.append(f"any unquoted yield is taken as linear in maturity{beyond}")
        return "; ".join(steps)
