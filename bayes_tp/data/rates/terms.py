"""The term that one heading names, and whether it is the term of a yield."""

import math
import re
import unicodedata
from typing import NamedTuple

from bayes_tp.data.vocabulary import LETTER, leading_time_unit, plain_letters

MAX_MATURITY = 1200
_DAYS_IN_MONTH = 365.25 / 12
_BILL_DAYS = (30, 60, 90, 120, 180, 270, 360)

# Publishers' codes whose unit is implied, or is not what it seems: months for each unit counted.
_SERIES_CODES = {
    r"(?:sveny|tipsy|acmy|threefy|[dw]?gs|[dw]?fii|[dwm]swp)(\d\d?)": 12,
    r"threefy(\d{4})(?:\.[a-z])?": 0.12,
    r"dtb(\d)|tb(\d)ms|wtb(\d)ms": 1,
    r"(?:h15/h15/)?rif(?:lgfc|sgfs|ldi)y(\d\d)(?:_xii)?_n\.[a-z]+": 12,
    r"(?:h15/h15/)?rif(?:lgfc|sgfs)m(\d\d)_n\.[a-z]+": 1,
    r"(?:h15/h15/)?rifsgfsw(\d\d)_n\.[a-z]+": 0.25,  # only the four-week bill has one
    r"zc(\d{3,4})yr": 0.12,
    r"firmm(?:ois|tn)(\d)d?": 1,  # the D is for daily
    r"firmmbab(\d+)d?": 1 / 30,
    r"fcmygbag(\d\d?)d?": 12,
}
FORWARD = re.compile(
    r"(?<![a-z])(?:forwards?|fwds?|fra|if(?=_\d)|termin(?:zins|satz|rate)\w*|taux a terme)(?![a-z])"
    r"|форвард|远期|遠期|フォワード|先渡|선도"
)
# Series that have a term, but are not the yield to that term.
_OTHER_SERIES = {
    "a forward rate": re.compile(rf"^(?:(?:sven|tips)\d?f|threeff)|{FORWARD.pattern}"),
    "a fitted par yield": re.compile(r"^(?:sven|tips)py|(?<![a-z])py_\d"),
    "a part of a yield": re.compile(
        r"^(?:acmtp|acmrny|threefytp)|(?<![a-z])(?:premium|premia)(?![a-z])|溢价|プレミアム|프리미엄"
    ),
    "a spread or a change": re.compile(
        r"^(?:t\d+yi|bkeven)|(?<![a-z])(?:spread|minus|change|growth|break-?even)(?![a-z])"
        r"|спред|利差|スプレッド|스프레드"
    ),
}
_RANGE = re.compile(
    rf"(?<![a-z\d])\d{{1,3}} ?(?:-|~|to|bis|a|x|/|至) ?\d{{1,3}}[- ]?{LETTER}"
    r"|\d[ymd]?r?_?to_?\d|(?:over|under|up to|than|uber|plus de|mas de|[<>])[ _]?\d"
    r"|\d ?(?:y|yrs?|years?) ?(?:\+|plus|and over)|以上|以下|이상|이하"
)
# 1_5y could be a year and a half, or the bonds of one to five years.
_UNDERSCORED = re.compile(rf"(?<![a-z\d.])\d\d?_\d\d?[-_ ]?({LETTER}+)")
_BUSINESS_DAYS = re.compile(
    r"(\d+)[-_ .]?(?:(?:business|trading|working)[-_ .]?days?|dias[-_ .]?(?:uteis|habiles)|du"
    r"|jours[-_ .]?ouvr(?:es|ables)|(?:handels|arbeits|geschafts)tagen?"
    r"|営業日|交易日|영업일)(?![a-z])"
)
_BUSINESS_DAYS_IN_MONTH = 21
_NUMBER = r"\d+(?:[.,]\d+)?"
_COUNTED = re.compile(rf"(?<!\d)({_NUMBER})[-_ .]{{0,3}}([a-z]+|{LETTER}+)")
UNIT_FIRST = re.compile(rf"(?:.*[_ ])?(?P<unit>[my])_?(?P<count>{_NUMBER})")
_NUMBER_WORDS = "one two three four five six seven eight nine ten eleven twelve"
_NUMERALS = re.compile("([二三四五]?十)?([一二三四五六七八九])?(?=年|[个個]月)")


class _Term(NamedTuple):
    count_of_units: float
    unit: str
    start: int
    end: int


def plain(text: str) -> str:
    """In plain letters, with numbers that count time as digits."""
    text = " ".join(plain_letters(text).split())
    for count, word in enumerate(_NUMBER_WORDS.split(), start=1):
        text = re.sub(rf"(?<![a-z-]){word}(?=[-_ ](?:day|week|month|year))", str(count), text)
    text = _BUSINESS_DAYS.sub(lambda x: f"{int(x[1]) / _BUSINESS_DAYS_IN_MONTH:.4f} months", text)
    return text if text.isascii() else _NUMERALS.sub(_in_digits, text)


def other_series(text: str) -> str | None:
    """What plain text says that a series is, if that is no yield."""
    return next((kind for kind, sign in _OTHER_SERIES.items() if sign.search(text)), None)


def is_range(text: str) -> bool:
    return _RANGE.search(text) is not None


def is_ambiguous(text: str) -> bool:
    return any(leading_time_unit(match[1]) for match in _UNDERSCORED.finditer(text))


def coded_maturity(text: str) -> float | None:
    for code, months_each in _SERIES_CODES.items():
        if match := re.fullmatch(code, text):
            return tidied(int(match[match.lastindex or 0]) * months_each)
    return None


def stated_maturity(text: str) -> float | None:
    """In months, if plain text names one term and no other."""
    if months := coded_maturity(text):
        return months
    if other_series(text) or is_range(text) or is_ambiguous(text):
        return None
    terms = _terms(text)
    if not terms and (match := UNIT_FIRST.fullmatch(text)):
        return in_months(_count(match["count"]), "years" if match["unit"] == "y" else "months")
    found = set()
    while terms:
        term = terms.pop(0)
        months = _months(term, text)
        if terms and text[term.end : terms[0].start] in ("", " ", " and "):
            # "1Y6M" and "1 year 6 months" are one term. "T10Y3M" and "5Y5Y" are not.
            later = terms[0]
            if (term.unit, later.unit) == ("years", "months") and not _ends_a_code(term, text):
                months = tidied(12 * term.count_of_units + terms.pop(0).count_of_units)
            elif term.end == later.start:
                return None
        elif re.match(r"(?!0\b)\d", text[term.end :]):
            return None  # the middle of a series code, unlike the Swiss National Bank's 10J0
        found.add(months)
    return found.pop() if len(found) == 1 else None


def in_months(count: float, unit: str) -> float | None:
    if unit in ("years", "months"):
        return tidied(count * (12 if unit == "years" else 1))
    days = count * (7 if unit == "weeks" else 1)
    for year in 365, 360, 364:
        if days % year == 0:
            return tidied(12 * days / year)
    months = days / _DAYS_IN_MONTH
    # Bills of 28 or 30 days, 13 weeks or 180 days go by their nearest whole month.
    is_near = math.isfinite(days) and abs(months - round(months)) <= min(0.2, 0.085 * round(months))
    return tidied(round(months) if is_near else months)


def tidied(months: float) -> float | None:
    """Without the rounding error in 0.0833 years or 25.00000096 months."""
    if not (math.isfinite(months) and 0 < months <= MAX_MATURITY):
        return None
    is_whole = months > 0.5 and abs(months - round(months)) < 0.05
    return float(round(months)) if is_whole else round(months, 4)


def _terms(text: str) -> list[_Term]:
    return [
        _Term(_count(match[1]), found[0], match.start(), match.start(2) + found[1])
        for match in _COUNTED.finditer(text)
        if (found := leading_time_unit(match[2])) and found[0] != "quarters"
    ]


def _count(digits: str) -> float:
    return float(digits.replace(",", "."))


def _ends_a_code(term: _Term, text: str) -> bool:
    before = text[: term.start][-1:]
    return before.isalpha() and before.isascii()


def _months(term: _Term, text: str) -> float | None:
    is_bare_d = text[term.end - 1] == "d" and not text[term.end - 2].isalpha()
    if is_bare_d and _ends_a_code(term, text) and term.count_of_units not in _BILL_DAYS:
        return None  # in a series code, a last D often means daily
    return in_months(term.count_of_units, term.unit)


def _in_digits(numeral: re.Match[str]) -> str:
    tens = math.prod(map(unicodedata.numeric, numeral[1])) if numeral[1] else 0
    return f"{tens + unicodedata.numeric(numeral[2] or '0'):g}" if numeral[0] else ""
