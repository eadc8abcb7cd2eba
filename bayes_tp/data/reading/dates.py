"""Recognise the ways in which one cell can name a day, a month, a quarter or a year."""

import calendar
import datetime
import re
from enum import Enum, auto
from typing import NamedTuple

from bayes_tp.data.reading.cells import Cell, text_of
from bayes_tp.data.vocabulary import LETTER, month_number, plain_letters


class Kind(Enum):
    DAY = auto()
    MONTH = auto()
    SERIAL = auto()  # a spreadsheet's count of days
    EITHER_ORDER = auto()  # 01/02/2024, held as if the day came first
    QUARTER = auto()
    YEAR = auto()


class Label(NamedTuple):
    """What a cell says. A period is held as its last day."""

    kind: Kind
    year: int
    month: int
    day: int
    short_year: bool = False

    @property
    def is_coarse(self) -> bool:
        return self.kind in (Kind.QUARTER, Kind.YEAR)


_YEARS = range(1700, 2200)
_SERIALS = range(3_000, 80_000)  # 1908 to 2119; smaller numbers are more likely years or counts
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
# Japan's eras, by initial and by name, and the Republic of China's.
_YEAR_BEFORE_ERA = {"s": 1925, "h": 1988, "r": 2018, "昭和": 1925, "平成": 1988, "令和": 2018}
_YEAR_BEFORE_ERA |= {"明治": 1867, "大正": 1911, "民國": 1911, "民国": 1911}

_PIECES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d\d)",
    "m": r"(?P<month>\d\d?)",
    "mm": r"(?P<month>\d\d)",
    "name": rf"(?P<month>{LETTER}{{3,12}})\.?",
    "era": rf"(?P<era>{'|'.join(_YEAR_BEFORE_ERA)}) ?(?P<year>\d{{1,3}}|元)",
    "year": " ?[年년] ?",
    "month": " ?[月월] ?",
    "day": " ?[日일号]?",
    "d": r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?",
    "dd": r"(?P<day>\d\d)",
    "_": r"(?: de | ?[-/.,] ?| )",
}
_FORMS = [
    (kind, re.compile(form.format(**_PIECES)))
    for kind, form in (
        (Kind.DAY, "{Y}{_}{m}{_}{d}\\.?"),
        (Kind.DAY, "{Y}{mm}{dd}"),
        (Kind.DAY, "{d}{_}?{name}{_}?{y}"),
        (Kind.DAY, "{name}{_}?{d}{_}{y}"),
        (Kind.DAY, "{Y}{_}?{name}{_}?{d}"),
        (Kind.DAY, "{Y}m{m}d{d}"),
        (Kind.DAY, "{Y}{year}{m}{month}{d}{day}"),
        (Kind.DAY, "{era}{year}{m}{month}{d}{day}"),
        (Kind.DAY, "{era}[./]{m}[./]{d}"),
        (Kind.EITHER_ORDER, "{d} ?[-/.] ?{m} ?[-/.] ?{y}"),
        (Kind.MONTH, "{Y}(?:[-/:]|[- ]?m){m}"),
        (Kind.MONTH, "{Y}[. ]?{mm}"),
        (Kind.MONTH, "{Y}(?:{year}|{_}){m}{month}[末份말]?"),
        (Kind.MONTH, "{Y}{mm}{month}"),
        (Kind.MONTH, "{era}{year}{m}{month}末?"),
        (Kind.MONTH, "{m}[-/]{Y}"),
        (Kind.MONTH, r"{mm}\.{Y}"),
        (Kind.MONTH, "{Y}{_}?{name}"),
        (Kind.MONTH, "{name}{_}?'?{y}"),
        (Kind.QUARTER, "{Y}[-/: ]?q(?P<quarter>[1-4])"),
        (Kind.QUARTER, "q(?P<quarter>[1-4])[-/ ]?{Y}"),
        (Kind.QUARTER, "(?P<quarter>[1-4])q ?{Y}"),
        (Kind.QUARTER, "{Y}{year}第?(?P<quarter>[1-4]) ?(?:분기|季度?)"),
        (Kind.YEAR, "{Y}(?:{year})?"),
        (Kind.YEAR, "{era}{year}"),
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_AFTER_DATE = re.compile(r" ?(?:\(\w\)|[\u0433\u0440]\.?)$")  # a weekday's sign, or Cyrillic "year"
_TIME = re.compile(
    r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+][\d:]+)?$"
)


def date_label(cell: Cell) -> Label | None:
    """The day or period that the cell names, if it names one that exists."""
    if isinstance(cell, datetime.date):
        return _existing(Label(Kind.DAY, cell.year, cell.month, cell.day))
    text = text_of(cell)
    if not 4 <= len(text) <= 50:
        return None
    text = _TIME.sub("", _WEEKDAY.sub("", plain_letters(text))).lstrip("'")
    text = text if text.isascii() else _AFTER_DATE.sub("", text)
    if number := re.fullmatch(r"(\d{4,8})(?:[.,](\d+))?", text):
        if int(number[1]) in _SERIALS and text[0] != "0":
            day = _SERIAL_ORIGIN + datetime.timedelta(days=int(number[1]))
            return Label(Kind.SERIAL, day.year, day.month, day.day)
        text = text.removesuffix(".0")
    for kind, form in _FORMS:
        if (match := form.fullmatch(text)) and (label := _label(kind, match.groupdict())):
            return label
    return None


def resembles_date(text: str) -> bool:
    """Whether text that names no date was probably meant to, as 31/02/2020 or 199O-06 were."""
    words = re.findall("[a-z]{2,}", plain_letters(text))
    other_words = [word for word in words if not month_number(word)]
    return len(re.findall(r"\d", text)) >= 3 and len(other_words) <= 1 and len(text) <= 25


def _label(kind: Kind, parts: dict[str, str]) -> Label | None:
    year, short_year = int(parts["year"].replace("元", "1")), False
    if "era" in parts:
        year += _YEAR_BEFORE_ERA[parts["era"]]
    elif len(parts["year"]) == 2:
        next_year = datetime.date.today().year + 1
        year, short_year = next_year - (next_year - year) % 100, True
    if "month" in parts:
        name = parts["month"]
        month = int(name) if name.isdecimal() else month_number(name) or 0
    else:
        month = 3 * int(parts.get("quarter", 4))
    if "day" in parts:
        day = int(parts["day"])
    else:
        day = calendar.monthrange(year, month)[1] if 1 <= month <= 12 else 0
    label = Label(kind, year, month, day, short_year)
    if kind is Kind.EITHER_ORDER and _existing(label._replace(month=day, day=month)):
        return label
    return _existing(label)


def _existing(label: Label) -> Label | None:
    try:
        datetime.date(label.year, label.month, label.day)
    except ValueError:
        return None
    return label if label.year in _YEARS else None
