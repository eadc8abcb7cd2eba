"""Make whole dates where a sheet writes them in parts, or leaves a part to be understood."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from bayes_tp.data.reading.cells import Row, Sheet, quoted, text_at, text_of
from bayes_tp.data.reading.dates import Kind, Label, date_label
from bayes_tp.data.reading.numbers import is_number
from bayes_tp.data.reading.table import MAX_HEADER_ROWS
from bayes_tp.data.vocabulary import month_number, plain_letters, time_unit
from bayes_tp.errors import InputError

_SAMPLE_ROWS = 500
_COLUMNS_SEARCHED = 4
_PART_HEADINGS = {
    **dict.fromkeys(["yyyy", "yy"], "years"),
    **dict.fromkeys(["mon", "mm", "月", "월"], "months"),
    **dict.fromkeys(["dd", "日"], "days"),
    "q": "quarters",
}
_ROMAN = {"i": "Q1", "ii": "Q2", "iii": "Q3", "iv": "Q4"}
_MONTH_NAMES = dict(
    enumerate(
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"],
        start=1,
    )
)
_FISCAL_YEAR = re.compile(r"(?:fy ?)?([12]\d{3}) ?[-/] ?(\d\d|\d{4})")
_YEAR_DOT = re.compile(r"([12]\d{3})[.,](\d\d?)")


def with_parts_joined(sheet: Sheet, remarks: list[str]) -> Sheet | None:
    """The sheet with its columns of years, months or quarters, and any days, made into one."""
    start, parts = _headed_parts(sheet) or _unheaded_parts(sheet, remarks) or (0, {})
    if not parts:
        return None
    rows, year, first, carried = list(sheet.rows), "", min(parts.values()), []
    for index in range(start, len(rows)):
        texts = {unit: text_at(rows[index], position) for unit, position in parts.items()}
        period = _period(texts.get("months") or texts.get("quarters", ""), "months" not in parts)
        if period and year and not texts["years"]:
            carried.append(index)
        year = _year(texts["years"]) or ("" if texts["years"] else year)
        if period and year:
            date = "-".join(filter(None, [year, period, texts.get("days")]))
        else:
            date = " ".join(filter(None, texts.values()))
        rows[index] = _with_date(rows[index], parts, date)
    if start and len(rows[start - 1]) == len(rows[start]):
        rows[start - 1] = _with_date(rows[start - 1], parts, "date")
    joined = replace(sheet, rows=rows)
    if carried:
        _check_order(joined, first, carried)
    return joined


def with_years_carried(sheet: Sheet) -> Sheet | None:
    """The sheet with a year for each bare month or quarter, from the nearest row above with one."""
    sample = sheet.rows[:_SAMPLE_ROWS]
    for position in range(_COLUMNS_SEARCHED):
        texts = [text_at(row, position) for row in sample]
        named = {period for text in texts if (period := _named_period(text))}
        if len(named) >= 3 and any(_year_in(text) for text in texts):
            break
    else:
        return None
    rows, year, carried = list(sheet.rows), "", []
    for index, row in enumerate(sheet.rows):
        if not (period := _named_period(text := text_at(row, position))):
            year = _year_in(text) or year
        elif year:
            rows[index] = _with_date(row, {"": position}, f"{year}-{period}")
            carried.append(index)
        elif any(map(is_number, row)):
            raise InputError(
                f"No year stands above {quoted(text)} in {sheet.place(index)}. Write each date "
                "in full, as in 1990-06."
            )
    _check_order(joined := replace(sheet, rows=rows), position, carried)
    return joined


def with_dotted_periods(sheet: Sheet, remarks: list[str]) -> Sheet | None:
    """Read dates such as 1871.1 by their neighbours: as October, January or a first quarter."""
    leading = [text_at(row, 0) for row in sheet.rows[:_SAMPLE_ROWS]]
    if not any((match := _YEAR_DOT.fullmatch(text)) and len(match[2]) == 1 for text in leading):
        return None
    texts = [text_at(row, 0) for row in sheet.rows]
    found = {k: match for k, text in enumerate(texts) if (match := _YEAR_DOT.fullmatch(text))}
    parts = [match[2] for match in found.values()]
    numbers = {int(part) for part in parts}
    if not numbers <= set(range(1, 13)) or len(numbers) < 3:
        return None  # fractions of a year, which could be its start, middle or end
    padded, mark = any(part[0] == "0" for part in parts), ""
    if numbers == {1, 2, 3, 4} and not padded:
        mark = "Q"
        remarks.append(f"Dates such as {quoted(found[min(found)][0])} were read as quarters.")
    elif not padded and not numbers & {11, 12}:
        return None
    rows = list(sheet.rows)
    for k, (index, (year, part)) in enumerate((k, x.groups()) for k, x in found.items()):
        beside = {*parts[max(k - 1, 0) : k + 2]}
        if part == "1" and not mark and (padded or beside & {"9", "11"}):
            part = "10"
        if len(part) == 2 or not padded:
            rows[index] = [f"{year}-{mark}{part}", *rows[index][1:]]
    return replace(sheet, rows=rows)


def with_centuries(sheet: Sheet, remarks: list[str]) -> Sheet | None:
    """Read a first column of YYMMDD, as CRSP writes it, if it is in order that way and no other.

    A spreadsheet drops the leading zeros of the years from 2000 to 2009.
    """
    if not any(re.fullmatch(r"\d{6}", text_at(row, 0)) for row in sheet.rows[:_SAMPLE_ROWS]):
        return None
    texts = {k: text_at(row, 0) for k, row in enumerate(sheet.rows)}
    codes = {k: text.zfill(6) for k, text in texts.items() if re.fullmatch(r"\d{3,6}", text)}
    as_months = [date_label(x) for x in codes.values()]
    if len(codes) < 3 or np.mean([bool(x and x.kind is Kind.MONTH) for x in as_months]) > 0.8:
        return None

    def read_in_order(year: slice, day: slice) -> list[Label] | None:
        labels = [date_label(f"{x[day]}-{_month_name(x[2:4])}-{x[year]}") for x in codes.values()]
        if not all(labels):
            return None
        days = [label[1:4] for label in labels if label]
        return [*filter(None, labels)] if sorted(days) in (days, days[::-1]) else None

    if not (labels := read_in_order(year=slice(2), day=slice(4, 6))):
        return None
    rows, first = list(sheet.rows), min(codes)
    if read_in_order(year=slice(4, 6), day=slice(2)):
        raise InputError(
            f"Dates such as {quoted(texts[first])} could be YYMMDD or DDMMYY. Write each in full, "
            "as in 1990-06-30."
        )
    for index, (_, year, month, day, _) in zip(codes, labels, strict=True):
        rows[index] = [f"{year}-{month:02}-{day:02}", *rows[index][1:]]
    remarks.append(f"Dates were read as YYMMDD: {quoted(texts[first])} is {rows[first][0]}.")
    return replace(sheet, rows=rows)


def _month_name(digits: str) -> str:
    return _MONTH_NAMES.get(int(digits), digits)


def without_fiscal_years(sheet: Sheet) -> Sheet:
    """Blank the rows that hold only a heading such as 2020-21, unless months are written so."""

    def is_heading(row: Row) -> bool:
        if sum(cell != "" for cell in row) != 1:
            return False
        years = _FISCAL_YEAR.fullmatch(plain_letters("".join(map(text_of, row))))
        return bool(years and (int(years[2]) - int(years[1])) % 100 == 1)

    headings = {k for k, row in enumerate(sheet.rows) if "" in row[:2] or len(row) == 1}
    headings = {k for k in headings if is_heading(sheet.rows[k])}
    if not headings:
        return sheet
    others = (row for k, row in enumerate(sheet.rows[:_SAMPLE_ROWS]) if k not in headings)
    if any(_FISCAL_YEAR.fullmatch(text_of(cell)) for row in others for cell in row[:2]):
        headings = {k for k in headings if not any(map(date_label, sheet.rows[k]))}
    return replace(sheet, rows=[[] if k in headings else row for k, row in enumerate(sheet.rows)])


def is_row_of_periods(row: Row) -> bool:
    return len({_named_period(text_of(cell)) for cell in row[:100]} - {None}) >= 3


def _headed_parts(sheet: Sheet) -> tuple[int, dict[str, int]] | None:
    """The row below the headings, and each part's position."""
    for index, row in enumerate(sheet.rows[:MAX_HEADER_ROWS]):
        parts: dict[str, int] = {}
        for position, cell in enumerate(row[:100]):
            word = plain_letters(text_of(cell)).strip("# .:")
            if word.isalpha() and (unit := _PART_HEADINGS.get(word) or time_unit(word)):
                parts.setdefault(unit, position)
        if "years" in parts and "months" in parts:
            return index + 1, {x: parts[x] for x in ("years", "months", "days") if x in parts}
        if "years" in parts and "quarters" in parts:
            return index + 1, {x: parts[x] for x in ("years", "quarters")}
    return None


def _unheaded_parts(sheet: Sheet, remarks: list[str]) -> tuple[int, dict[str, int]] | None:
    for parts in _arrangements():
        rows = {
            index: [text_at(row, parts[unit]) for unit in parts]
            for index, row in enumerate(sheet.rows[:_SAMPLE_ROWS])
            if _period(text_at(row, parts["months"]), False) and any(map(is_number, row[2:]))
        }
        if len(rows) < 3 or not _year(next(iter(rows.values()))[0]):
            continue
        years, months, *days = zip(*rows.values(), strict=True)
        named, start = not months[0].isdecimal(), min(rows)
        # Whole numbers under a heading of their own are data, such as maturities.
        above = sheet.rows[start - 1] if start else ()
        heading = text_at(above, parts["months"])
        if heading and not named and len(above) == len(sheet.rows[start]):
            continue
        if not all(_year(year) or not year for year in years) or len(set(months)) < 2:
            continue
        if days and not all(day.isdecimal() and 0 < int(day) < 32 for day in days[0]):
            continue
        dated = list(zip(years, months, strict=True))
        if days and len(set(dated)) == len(dated) and len(set(days[0])) > 4:
            continue
        if not days and set(months) == {"1", "2", "3", "4"} and len(months) > 4:
            place = sheet.place_across(parts["months"])
            remarks.append(f"The numbers 1 to 4 in {place} were read as quarters.")
            return start, {"years": parts["years"], "quarters": parts["months"]}
        return start, parts
    return None


def _arrangements() -> Iterator[dict[str, int]]:
    for first in range(_COLUMNS_SEARCHED - 1):
        yield {"years": first, "months": first + 1, "days": first + 2}
        yield {"years": first, "months": first + 1}
    yield {"years": 1, "months": 0}


def _with_date(row: Row, parts: dict[str, int], date: str) -> Row:
    cells = ["" if position in parts.values() else cell for position, cell in enumerate(row)]
    if (first := min(parts.values())) < len(cells):
        cells[first] = date
    return cells


def _year(text: str) -> str | None:
    label = date_label(text)
    return str(label.year) if label and label.kind is Kind.YEAR else None


def _year_in(text: str) -> str | None:
    label = date_label(text)
    return (
        str(label.year) if label and label.kind in (Kind.YEAR, Kind.MONTH, Kind.QUARTER) else None
    )


@lru_cache(maxsize=1024)
def _named_period(text: str) -> str | None:
    """A month such as "09" or a quarter such as "Q3", if the text names one and no year."""
    word = plain_letters(text).rstrip(".")
    if match := re.fullmatch(r"q ?([1-4])|([1-4]) ?(?:q|분기|季度)", word):
        return f"Q{match[1] or match[2]}"
    if match := re.fullmatch(r"(0?[1-9]|1[0-2]) ?[月월]", word):
        return match[1].zfill(2)
    number = month_number(word) if word.isalpha() and len(word) > 2 else None
    return f"{number:02}" if number else _ROMAN.get(word)


def _period(text: str, quarterly: bool) -> str | None:
    if not re.fullmatch(r"\d\d?(\.0+)?", text):
        return _named_period(text)
    number = int(float(text))
    if quarterly:
        return f"Q{number}" if 1 <= number <= 4 else None
    return f"{number:02}" if 1 <= number <= 12 else None


def _check_order(sheet: Sheet, position: int, carried: list[int]) -> None:
    """A year that stands in the wrong place, or is left out, shows as a jump in the dates."""
    labels = {k: date_label(text_at(sheet.rows[k], position)) for k in range(len(sheet.rows))}
    kind = next((label.kind for k in carried if (label := labels[k])), None)
    days = [(k, x[1:4]) for k, x in labels.items() if x and x.kind is kind]
    rising = not days or days[0][1] <= days[-1][1]
    for (_, before), (index, after) in pairwise(days):
        if before != after and (before < after) != rising:
            raise InputError(
                f"The year of {sheet.place(index)} is unclear: with the nearest year before it, "
                "the dates would be out of order. Write each date in full, as in 1990-06."
            )
