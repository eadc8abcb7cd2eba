"""Recognise the ways in which one cell can name a day, a month, a quarter or a year."""

import calendar
import datetime
import re
import unicodedata
from enum import Enum, auto
from typing import NamedTuple

from bayes_tp.data.reading.cells import Cell, text_of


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
_YEAR_BEFORE_ERA = {"s": 1925, "h": 1988, "r": 2018}  # Japan's Showa, Heisei and Reiwa

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}

_PIECES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d\d)",
    "m": r"(?P<month>\d\d?)",
    "mm": r"(?P<month>\d\d)",
    "name": r"(?P<month>[a-z]{3,10})\.?",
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
        (Kind.DAY, "{Y}[m年]{m}[d月]{d}日?"),
        (Kind.DAY, r"(?P<era>[shr])(?P<year>\d\d?)\.{m}\.{d}"),
        (Kind.EITHER_ORDER, "{d} ?[-/.] ?{m} ?[-/.] ?{y}"),
        (Kind.MONTH, "{Y}(?:[-/:]|[- ]?m){m}"),
        (Kind.MONTH, "{Y}[. ]?{mm}"),
        (Kind.MONTH, "{Y}年{m}月"),
        (Kind.MONTH, "{m}[-/]{Y}"),
        (Kind.MONTH, r"{mm}\.{Y}"),
        (Kind.MONTH, "{Y}{_}?{name}"),
        (Kind.MONTH, "{name}{_}?'?{y}"),
        (Kind.QUARTER, "{Y}[-/: ]?q(?P<quarter>[1-4])"),
        (Kind.QUARTER, "q(?P<quarter>[1-4])[-/ ]?{Y}"),
        (Kind.YEAR, "{Y}"),
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+][\d:]+)?$"
)
_HYPHENS = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"))


def date_label(cell: Cell) -> Label | None:
    """The day or period that the cell names, if it names one that exists."""
    if isinstance(cell, datetime.date):
        return _existing(Label(Kind.DAY, cell.year, cell.month, cell.day))
    text = text_of(cell)
    if not 4 <= len(text) <= 50:
        return None
    text = _TIME.sub("", _WEEKDAY.sub("", plain_letters(text))).lstrip("'")
    if number := re.fullmatch(r"(\d{4,8})(?:[.,](\d+))?", text):
        if int(number[1]) in _SERIALS:
            day = _SERIAL_ORIGIN + datetime.timedelta(days=int(number[1]))
            return Label(Kind.SERIAL, day.year, day.month, day.day)
        text = text.removesuffix(".0")
    for kind, form in _FORMS:
        if (match := form.fullmatch(text)) and (label := _label(kind, match.groupdict())):
            return label
    return None


def plain_letters(text: str) -> str:
    """In lower case and without accents."""
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return text.translate(_HYPHENS).lower()


def resembles_date(text: str) -> bool:
    """Whether text that names no date was probably meant to, as 31/02/2020 or 199O-06 were."""
    words = re.findall("[a-z]{2,}", plain_letters(text))
    other_words = [word for word in words if word not in MONTHS]
    return len(re.findall(r"\d", text)) >= 3 and len(other_words) <= 1 and len(text) <= 25


def _label(kind: Kind, parts: dict[str, str]) -> Label | None:
    year, short_year = int(parts["year"]), False
    if "era" in parts:
        year += _YEAR_BEFORE_ERA[parts["era"]]
    elif len(parts["year"]) == 2:
        next_year = datetime.date.today().year + 1
        year, short_year = next_year - (next_year - year) % 100, True
    if "month" in parts:
        month = int(parts["month"]) if parts["month"].isdigit() else MONTHS.get(parts["month"], 0)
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
