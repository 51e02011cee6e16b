"""Ages and years as tables write them, each turned into one integer so that whole columns index fast."""

import re
from functools import lru_cache

from mortality.reading.layouts.vocabulary import fold
from mortality.reading.limits import FIRST_YEAR, LAST_YEAR, MAX_AGE

# Labels that are no age or year.
BLANK, TOTAL, NOT_STATED, UNREADABLE = -1, -2, -3, -4

# An age is first * AGE_BASE + last, where last is OPEN for a group such as 85+.
OPEN = MAX_AGE + 1
AGE_BASE = OPEN + 1
# A year is year * YEAR_BASE + side: HMD counts a population twice in the year of a territorial change.
YEAR_BASE = 3
BEFORE_CHANGE, AFTER_CHANGE = 1, 2

_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_TOTAL = re.compile(r"(grand |sub)?(totals?|tot|sum|all|all ages|all years|overall|insgesamt|gesamt)\b\D*")
_NOT_STATED = re.compile(r"(age )?(unk|unknown|not stated|ns|unspecified)")
_AGE_WORDS = re.compile(r"\b(ages?|aged|of|old)\b|(?<![a-z])(years?|yrs?|y|ans?|jahre?)(?![a-z])|^(x|age)(?=\d)")
_WHOLE = r"(\d{1,3})(?:[.,]0+)?"
_AGE_RANGE = re.compile(rf"{_WHOLE}(?:(?:-|to|_|a|bis){_WHOLE})?")
_AGE_UP_TO = re.compile(r"(?:(\d{1,3})(?:-|to|bis))?(?:<|under|lessthan|below|lt|unter)(\d{1,3})|\[(\d+),(\d+)\)")
_AGE_OPEN = re.compile(
    r"(\d{1,3})(?:\+|plus|(?:and|or|&|et|und)(?:over|older|above|more|up|plus|mehr|alter))"
    r"|(?:>=|\u2265|ge)(\d{1,3})"
)
_YEAR = re.compile(
    r"(?:[xy]|year[ _]?)?(\d)[,. ]?(\d{3})(?:[.,]0+)?"
    r"(?:([+-])|-\d\d-\d\d(?:[ t]00:00:00\S*)?| ?(?:\*+|[pr]|\([a-z. ]+\)|\[[a-z\d ]+\]))?"
)
_PERIOD = re.compile(r"\d{4} ?(-|/|to) ?(\d{2}|\d{4})")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d{1,2}[-. ][a-z]{3}|[a-z]{3}[-. ]\d\d|\d+[/.]\d+[/.]\d+")


def _plain(text: str) -> str:
    return " ".join(fold(text).translate(_DASHES).split())


def _other(text: str) -> int:
    if _TOTAL.fullmatch(text):
        return TOTAL
    return NOT_STATED if _NOT_STATED.fullmatch(text) else UNREADABLE if text else BLANK


@lru_cache(maxsize=4096)
def age_code(label: str) -> int:
    text = _plain(label)
    bare = _AGE_WORDS.sub("", text.replace("_", " ") if text[:1].isalpha() else text)
    if re.search(r"\d +\d", bare):
        return UNREADABLE
    bare = bare.replace(" ", "")
    if match := _AGE_RANGE.fullmatch(bare):
        first, last = int(match[1]), int(match[2] or match[1])
    elif match := _AGE_UP_TO.fullmatch(bare[:20]):
        first, last = int(match[1] or match[3] or 0), int(match[2] or match[4]) - 1
    elif match := _AGE_OPEN.fullmatch(bare):
        first = int(match[1] or match[2])
        return first * AGE_BASE + OPEN if first <= MAX_AGE else UNREADABLE
    else:
        return _other(text)
    return first * AGE_BASE + last if first <= last <= MAX_AGE else UNREADABLE


@lru_cache(maxsize=4096)
def year_code(label: str) -> int:
    text = _plain(label)
    match = _YEAR.fullmatch(text)
    if not match or not FIRST_YEAR <= (year := int(match[1] + match[2])) <= LAST_YEAR:
        return _other(text)
    return year * YEAR_BASE + {"-": BEFORE_CHANGE, "+": AFTER_CHANGE}.get(match[3], 0)


AXIS_CODES = {"year": year_code, "age": age_code}


def format_age(code: int) -> str:
    first, last = divmod(int(code), AGE_BASE)
    return f"{first}+" if last == OPEN else str(first) if first == last else f"{first}-{last}"


def is_period(label: str) -> bool:
    return bool(_PERIOD.fullmatch(_plain(label)))


def why_unreadable(axis: str, label: str) -> str:
    """The cause and the next step, to follow the quoted label."""
    if axis == "year" and is_period(label):
        return "is a period of several years. Give one figure per calendar year (HMD's 1x1 or 5x1 files)."
    if axis == "year":
        return f"is not a calendar year. Write four digits, from {FIRST_YEAR} to {LAST_YEAR}."
    if _DATE.fullmatch(_plain(label)):
        return "is a date, which is what Excel makes of an age group like 1-4. Enter the ages as text."
    return f"is not an age. Write whole years up to {MAX_AGE}, like 65, 65-69 or 85+."
