"""Encode each label of an age or year as one integer, so that whole columns can be indexed quickly."""

import re
from functools import lru_cache

from mortality.reading.layouts.languages import AGE_FILLERS, AGE_UNITS, AND, AND_OVER, MONTH, TOTALS, UNDER, UNKNOWN
from mortality.reading.layouts.vocabulary import Vocabulary, fold
from mortality.reading.limits import FIRST_YEAR, LAST_YEAR, MAX_AGE

# These codes are for labels that are not an age or year. PARTIAL is a year whose figures stop before its end.
BLANK, TOTAL, NOT_STATED, UNREADABLE, PARTIAL, PART_OF_INFANCY = -1, -2, -3, -4, -5, -6

# An age is first * AGE_BASE + last, where last is OPEN for a group such as 85+.
OPEN = MAX_AGE + 1
AGE_BASE = OPEN + 1
REMAINING_AGES = OPEN * AGE_BASE + OPEN  # An open group that does not say where it starts.
# A year is year * YEAR_BASE + side: HMD counts a population twice in the year of a territorial change.
YEAR_BASE = 3
BEFORE_CHANGE, AFTER_CHANGE = 1, 2

_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_TOTAL = re.compile(
    rf"(grand |sub|\D*(,| -) |alder |alter )?({TOTALS})\b\D*|(median|mean|average) age\D*|age.(standardi.ed|adjusted)"
)
_NOT_STATED = re.compile(rf"(\D*[ _])?({UNKNOWN})( ages?| alder|e[ns] alters?)?")
_FOOTNOTE = re.compile(r"(?<=[a-z])( \d\d?| ?\(\d\d?\)| ?\[(note )?\d\d?\])+$")
_AGE_WORDS = re.compile(
    rf"^age\b[^\d,:]*[,:]|-? ?(jahrige[rn]?|years?-olds?)|\b({AGE_FILLERS})\b(?!$)|\b(age|old)$"
    rf"|(?<![a-z])({AGE_UNITS})(?![a-z])|^(x|age)(?=\d)|\*+$|(?<=\d) ?v\.?$"
)
_INFANT = re.compile(
    rf"infants?|((in|during|im) )?(the )?(1st|first|1\.|ersten) (year( of life)?|lebensjahr)|0-11 months"
    rf"|({UNDER})( than| de| di| d.)? ?(one|un|um|einem|ett|et) ?({AGE_UNITS})?( of age| old)?"
)
_PART_OF_INFANCY = re.compile(
    r"(early|late|post).?neonatal|(under |<|\d\d?(-| to ))?\d{1,3} (days?|weeks?)|\d-(\d|1[01]) months"
)
_REMAINING = re.compile(r"y_open|open([ -]ended)?( age)?( class| group| interval)?|classe d'ages? ouverte|offene \w+")
_WHOLE = r"(\d{1,3})(?:[.,]0+)?"
_AGE_RANGE = re.compile(rf"{_WHOLE}(?:(?:-|to|t|_|a|bis|til|till|do|t/m){_WHOLE})?")
_AGE_UP_TO = re.compile(rf"(?:(\d{{1,3}})(?:-|to|bis|a))?(?:{UNDER})(\d{{1,3}})|\[(\d+),(\d+)\)|(\d+)tot(\d+)")
_AGE_OPEN = re.compile(rf"(\d{{1,3}})(?:\+|-|plus|ouder|mas|(?:{AND})(?:{AND_OVER}|\+))|(?:>=|\u2265|ge|ab)(\d{{1,3}})")
_DAY = (
    rf"(?:\d\d?[./-]\d\d?[./-]|(?:\d\d?(?:st|er|th|o|\.)?[ -]?(?:de )?)(?:{MONTH})[a-z]*\.?[ -]?(?:de )?"
    rf"|(?:{MONTH})[a-z]* \d\d?, |mid[ -]?)"
)
_YEAR = re.compile(
    rf"(?:[xy]|year[ _]?|{_DAY})?(\d)[,. ]?(\d{{3}})(?:[.,]0+)?(?:([+-])|[-/]\d\d[-/]\d\d(?:[ t]00:00:00\S*)?|jj00"
    rf"|,? \d\d? (?:{MONTH})[a-z]*| ?(?:\*+|[pr]|\([a-z., ]+\)|\[[a-z\d ]+\]|provisional|preliminary|\(?\d\)))?"
)
_PARTIAL = re.compile(r"\d{4}\W+.*\b(partial|incomplete|to date|ytd|so far)\b\W*")
_PERIOD = re.compile(r"\d{4} ?(-|/|:|to) ?(\d{2}|\d{4})")
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d{1,2}[-. ][a-z]{3}|[a-z]{3}[-. ]\d\d|\d+[/.]\d+[/.]\d+")


def _normalise(text: str) -> str:
    if re.fullmatch(r"\d\.\d+[eE]\+0\d", text):  # numpy writes 65 as 6.5e+01.
        return f"{float(text):g}"
    return " ".join(fold(text).translate(_DASHES).split())


def special_code(label: str) -> int:
    """Classify a label that is not an age, year or category as TOTAL, NOT_STATED, BLANK or UNREADABLE."""
    text = _normalise(label)
    if _TOTAL.fullmatch(text):
        return TOTAL
    return NOT_STATED if _NOT_STATED.fullmatch(text) else UNREADABLE if text else BLANK


@lru_cache(maxsize=4096)
def age_code(label: str) -> int:
    """Encode a label like `65`, `0-4`, `under 1` or `85+`, or return a special code if it is not an age."""
    code = _age_code(text := _normalise(label))
    return _age_code(_FOOTNOTE.sub("", text)) if code == UNREADABLE else code


def _age_code(text: str) -> int:
    if _INFANT.fullmatch(text) or text == "12-23 months":
        return (AGE_BASE + 1) * text.startswith("12")
    if _PART_OF_INFANCY.fullmatch(text):
        return PART_OF_INFANCY
    bare = _AGE_WORDS.sub("", text.replace("_", " ") if text[:1].isalpha() else text)
    if re.search(r"\d +\d", bare):
        return UNREADABLE
    bare = bare.replace(" ", "")
    if match := _AGE_RANGE.fullmatch(bare):
        first, last = int(match[1]), int(match[2] or match[1])
    elif match := _AGE_UP_TO.fullmatch(bare[:20]):
        first, last = int(match[1] or match[3] or match[5] or 0), int(match[2] or match[4] or match[6]) - 1
    elif match := _AGE_OPEN.fullmatch(bare):
        first = int(match[1] or match[2])
        return first * AGE_BASE + OPEN if first <= MAX_AGE else UNREADABLE
    else:
        return REMAINING_AGES if _REMAINING.fullmatch(text) else special_code(text)
    return first * AGE_BASE + last if first <= last <= MAX_AGE else UNREADABLE


@lru_cache(maxsize=4096)
def year_code(label: str) -> int:
    """Encode a label like `2020`, `1949+` or `31.12.2020`, or return a special code if it is not a year."""
    text = _normalise(label)
    if _PARTIAL.fullmatch(text):
        return PARTIAL
    match = _YEAR.fullmatch(text)
    if not match or not FIRST_YEAR <= (year := int(match[1] + match[2])) <= LAST_YEAR:
        return special_code(text)
    return year * YEAR_BASE + {"-": BEFORE_CHANGE, "+": AFTER_CHANGE}.get(match[3], 0)


AXIS_CODES = {"year": year_code, "age": age_code}


def axis_code(axis: str, label: str, words: Vocabulary) -> int:
    """Encode a label after `--relabel` and the publisher's cleaning. `--relabel 1=male` does not affect age 1."""
    code = AXIS_CODES[axis]
    if words.relabel and (new := words.relabelled(label)) and (code(new) >= 0 or code(new) == NOT_STATED):
        return code(new)
    return code(words.metadata.clean_label(axis, label))


def format_age(code: int) -> str:
    first, last = divmod(int(code), AGE_BASE)
    return f"{first}+" if last == OPEN else str(first) if first == last else f"{first}-{last}"


def is_period(label: str) -> bool:
    return bool(_PERIOD.fullmatch(_normalise(label)))


def why_unreadable(axis: str, label: str) -> str:
    """Return the cause and the next step for an unreadable label, to follow the label in a message."""
    if axis == "year" and is_period(label):
        return "is a period of several years. Give one figure per calendar year, or map it to one with --relabel."
    if axis == "year":
        return f"is not a calendar year. Write four digits, from {FIRST_YEAR} to {LAST_YEAR}, or map it with --relabel."
    if _DATE.fullmatch(_normalise(label)):
        return (
            "is a date, which is what Excel makes of an age group like 1-4. Enter the ages as text, or use --relabel."
        )
    return f"is not an age. Write whole years up to {MAX_AGE}, like 65, 65-69 or 85+, or map it with --relabel."
