"""Tell each column's maturity from its headings, or why it has none."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real

import pandas as pd

from bayes_tp.data.notices import warn
from bayes_tp.data.rates import terms
from bayes_tp.data.rates.terms import MAX_MATURITY
from bayes_tp.errors import InputError, one_of

MATURITY_UNITS = ("months", "years", "weeks", "days")
NOT_UNDERSTOOD = "its headings name no maturity that is understood"
AMBIGUOUS = "its underscore could be a decimal point or a range of maturities"

_OPTION = "`maturity_unit` (--maturity-unit): days, weeks, months or years"
_LONGEST_DESCRIPTION = 250  # beyond this it is a note, which may speak of other series
_ONLY_DAYS = {7, 14, 28, 35, 56, 91, 92, 181, 182, 183, 273, 364, 365, 728, 730}
_USUAL_MONTHS = {3, 6, 12, 24, 36}
_PREFIXED = re.compile(r"(\D+?)(\d+(?:[.,]\d+)?)")
_SPOT = re.compile(r"(?<![a-z])(?:spot|zeros?|par)(?![a-z])|即期|スポット|현물")


def maturities(table: pd.DataFrame, maturity_unit: str | None = None) -> dict[Hashable, float]:
    """Tell the maturity of each column, as a fit to a curve does.

    Args:
        table: From `read_rates`, or any DataFrame whose columns name maturities.
        maturity_unit: What a heading that is a bare number counts: "days", "weeks", "months" or
            "years". Without it, the numbers must make that plain.

    Returns:
        The months to maturity by column. A column that holds no yield to a known term is left out.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"Expected a table, as `read_rates` gives, not {type(table).__name__}.")
    return _numbers(verdicts(table, maturity_unit))


def stated_maturities(table: pd.DataFrame) -> dict[Hashable, float]:
    """Of the columns whose headings give a unit."""
    return _numbers(stated_verdicts(table))


def stated_verdicts(table: pd.DataFrame) -> dict[Hashable, float | str]:
    return {name: _verdict(table, name, None) for name in table.columns}


def verdicts(table: pd.DataFrame, bare_unit: str | None = None) -> dict[Hashable, float | str]:
    """Each column's maturity in months, or the reason that it has none.

    Where a name gives none, the column's texts in `table.attrs["headings"]` decide if they agree.
    """
    if bare_unit is not None:
        one_of("maturity_unit", bare_unit, MATURITY_UNITS)
    found = stated_verdicts(table)
    labelled = {name: x for name in table.columns if (x := _bare_number(name))}
    labelled = labelled or _numbers_above(table, found, bare_unit)
    if labelled := labelled or (_numbers_after_prefix(found) if bare_unit else {}):
        unit = bare_unit or _evident_unit(labelled.values())
        found |= {
            name: _verdict(table, name, terms.in_months(x, unit)) for name, x in labelled.items()
        }
    for name in table.columns:
        if _is_number(name):
            found[name] = maturity_in_months(name, bare_unit) or NOT_UNDERSTOOD
    return found


def maturity_in_months(heading: Hashable, bare_unit: str | None = None) -> float | None:
    """The maturity that a heading such as "3M", "m24", "10 years" or "SVENY05" names, if any.

    A bare number in text needs `bare_unit`. A label that is itself a number is in months unless
    `bare_unit` says otherwise.
    """
    if bare_unit is not None:
        one_of("maturity_unit", bare_unit, MATURITY_UNITS)
    if _is_number(heading):
        return terms.in_months(float(heading), bare_unit or "months")  # type: ignore[arg-type]
    if not isinstance(heading, str):
        return None
    if (number := _bare_number(heading)) is None:
        return terms.stated_maturity(terms.plain(heading))
    if bare_unit is None and number <= MAX_MATURITY:
        raise InputError(f"The heading {heading!r} could be months or years. Give {_OPTION}.")
    return terms.in_months(number, bare_unit or "months")


def _numbers(found: Mapping[Hashable, float | str]) -> dict[Hashable, float]:
    return {name: x for name, x in found.items() if not isinstance(x, str)}


def _verdict(table: pd.DataFrame, name: Hashable, months: float | None) -> float | str:
    given = str(name), *table.attrs.get("headings", {}).get(name, [])
    texts = [terms.plain(text) for text in given if len(text) <= _LONGEST_DESCRIPTION]
    if kind := next(filter(None, map(terms.other_series, texts)), None):
        return f"it is {kind}"
    title = terms.plain(table.attrs.get("titles", {}).get(name, ""))
    is_spot = any(_SPOT.search(text) or terms.coded_maturity(text) for text in (title, *texts))
    if terms.FORWARD.search(title) and not is_spot:
        return "the title says that these are forward rates"
    # On its own, "M2" among a column's descriptions is more likely money than a maturity.
    described = {terms.stated_maturity(x) for x in texts if not terms.UNIT_FIRST.fullmatch(x)}
    described -= {None}
    if months := months or terms.stated_maturity(terms.plain(given[0])):
        return months
    if texts and terms.is_range(texts[0]):
        return "it covers a range of maturities"
    if texts and terms.is_ambiguous(texts[0]) and not described:
        return AMBIGUOUS
    if len(described) == 1:
        return described.pop() or NOT_UNDERSTOOD
    if any(map(terms.is_range, texts)):
        return "it covers a range of maturities"
    return "its headings name different maturities" if described else NOT_UNDERSTOOD


def _numbers_above(
    table: pd.DataFrame, found: Mapping[Hashable, float | str], unit: str | None
) -> dict[Hashable, float]:
    """A row of different bare numbers above names that give no maturity, such as tickers."""
    headings, above = table.attrs.get("headings", {}), {}
    for name in table.columns:
        numbers = [x for text in headings.get(name, []) if (x := _bare_number(text))]
        if len(numbers) == 1:
            above[name] = numbers[0]
    counted = list(above.values())
    only_count_columns = unit is None and counted == list(range(1, len(counted) + 1))
    if _numbers(found) or only_count_columns or len(set(counted)) < max(len(counted), 2):
        return {}
    return above


def _numbers_after_prefix(found: Mapping[Hashable, float | str]) -> dict[Hashable, float]:
    """Names such as Z_T_2.5 and X10, where several share a prefix and no other has a maturity."""
    unknown = (name for name, verdict in found.items() if verdict == NOT_UNDERSTOOD)
    parts = {x: match for x in unknown if (match := _PREFIXED.fullmatch(str(x).strip()))}
    counts = Counter(match[1] for match in parts.values())
    return {
        name: number
        for name, match in parts.items()
        if counts[match[1]] > 1 and not _numbers(found) and (number := _bare_number(match[2]))
    }


def _evident_unit(given: Iterable[float]) -> str:
    numbers = {round(number, 3) for number in given}
    shown = ", ".join(f"{x:g}" for x in sorted(numbers)[:6]) + (", ..." if len(numbers) > 6 else "")
    if min(numbers) > MAX_MATURITY:
        return "months"  # which no maturity is
    whole, longest = not any(number % 1 for number in numbers), max(numbers)
    like_months = {6, 12} <= numbers and not {5, 10} & numbers
    is_run = longest - min(numbers) + 1 == len(numbers)
    bills = whole and longest >= 28 and not is_run and not numbers & _USUAL_MONTHS
    bills &= not (longest <= 100 and numbers & {2, 5, 10})
    if not whole and len(numbers) > 1 and longest <= 100 and not like_months:
        unit, reason = "years", "some are fractions"
    elif whole and {2, 5, 10} <= numbers and 20 <= longest <= 50 and not is_run:
        unit, reason = "years", f"they include 2, 5 and 10 and end at {longest:g}"
    elif bills and numbers & _ONLY_DAYS:
        unit, reason = "days", "they are the usual terms of bills"
    elif bills and (numbers & {30, 90} or longest > MAX_MATURITY):
        raise InputError(f"The headings {shown} could be days or months. Give {_OPTION}.")
    elif whole and longest >= 60 and (longest > 100 or like_months or {12, 60} <= numbers):
        unit, reason = "months", f"they are whole numbers up to {longest:g}"
    else:
        raise InputError(f"The headings {shown} could be months or years. Give {_OPTION}.")
    warn(
        f"The headings {shown} were read as {unit}, because {reason}. To settle it, give {_OPTION}."
    )
    return unit


def _is_number(label: Hashable) -> bool:
    return isinstance(label, Real) and not isinstance(label, bool)


def _bare_number(text: Hashable) -> float | None:
    if not isinstance(text, str) or not re.fullmatch(r"\d{0,5}[.,]?\d+", text.strip()):
        return None
    return float(text.replace(",", ".")) or None
