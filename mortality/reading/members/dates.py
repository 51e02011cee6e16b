"""Read dates in any usual format. The order of day and month is decided once for a table, and never guessed."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np

from mortality.reading.layouts.languages import ENGLISH_MONTHS
from mortality.reading.members.columns import Columns, is_blank
from mortality.support.arrays import Bools, Days, Floats, Ints
from mortality.support.dates import decimal_year

NO_DAY, UNREADABLE = -(2**30), 1 - 2**30  # Both are before every day.
_EPOCH = date(1970, 1, 1).toordinal()
_FEW = 0.02  # of the dates in a column. More are a format that is misread, and no slips.
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_TIME = re.compile(r"[ t]+\d{1,2}:\d\d.*")
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")
_DATE_IN_TEXT = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d\d?\w{0,2} [a-z]{3,9},? \d{4}|[a-z]{3,9} \d\d?, \d{4}")
_NO_DATE = re.compile(r"[0\W]*")  # like 00/00/0000


def read_dates(table: Columns, roles: Iterable[str], order: str | None) -> dict[str, Floats]:
    """Return those of these columns that the table has, as decimal years. A blank is NaN."""
    dates = {}
    for role, (rows, days) in _distinct_days(table, roles, order, most_unreadable=0).items():
        dates[role] = np.array([np.nan if day == NO_DAY else decimal_year(day_of(day)) for day in days.tolist()])[rows]
    return dates


def read_days(table: Columns, roles: Iterable[str], order: str | None) -> dict[str, Days]:
    """As `read_dates`, but in days. A blank is `NO_DAY`, and a few cells that are no date are `UNREADABLE`."""
    return {role: days[rows] for role, (rows, days) in _distinct_days(table, roles, order, _FEW).items()}


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def day_of(number: int) -> date:
    return date.fromordinal(int(number) + _EPOCH)


def _distinct_days(
    table: Columns, roles: Iterable[str], order: str | None, most_unreadable: float
) -> dict[str, tuple[Ints, Days]]:
    """Return each row's index into a column's distinct days, and those days. A share of rows may be unreadable."""

    def require(role: str, rows: Ints, is_readable: Bools, is_given: Bools, problem: str) -> None:
        if not (is_fine := is_readable | ~is_given).all():
            faulty = ~is_fine[rows]
            if faulty.sum() > most_unreadable * is_given[rows].sum():
                table.refuse(role, faulty, problem)

    columns = {}
    for role in filter(table.__contains__, roles):
        rows, texts = table.distinct(role)
        parts = np.array([parse_date(text) for text in texts], dtype=np.int64).T
        is_given = np.array([year >= 1000 or not _is_no_date(text) for year, text in zip(parts[0], texts, strict=True)])
        problem = "is not a date with a four-digit year. Write it like 1950-12-31 or 31/12/1950."
        require(role, rows, parts[0] >= 1000, is_given, problem)
        columns[role] = rows, is_given, parts
    if order is None:
        unclear = np.hstack([np.empty((2, 0)), *(parts[1:3, parts[3] > 0] for _, _, parts in columns.values())])
        day_first, month_first = (np.count_nonzero(part > 12) for part in unclear)
        for role, (rows, _, (_, firsts, seconds, is_ambiguous)) in () if day_first or month_first else columns.items():
            problem = "could be read two ways, day first or month first. Set --date-order dmy or mdy."
            table.require(role, ((is_ambiguous == 0) | (firsts == seconds))[rows], problem)
        order = "mdy" if month_first > day_first else "dmy"

    found = {}
    for role, (rows, is_given, (years, firsts, seconds, is_ambiguous)) in columns.items():
        days, months = np.where(is_ambiguous & (order == "mdy"), [seconds, firsts], [firsts, seconds])
        numbers = np.array(list(map(_day_or_unreadable, years.tolist(), months.tolist(), days.tolist())), np.int32)
        reading = f" when the {'day' if order == 'dmy' else 'month'} comes first" if is_ambiguous.any() else ""
        require(role, rows, numbers != UNREADABLE, is_given, f"does not exist{reading}. Write all dates in one way.")
        found[role] = rows, np.where(is_given, numbers, NO_DAY)
    return found


def _is_no_date(text: str) -> bool:
    return is_blank(text) or bool(_NO_DATE.fullmatch(text))


def date_in(lines: Iterable[str]) -> date | None:
    """Return the date that a title gives, as in `Members at 31 December 2025`, unless it could be read two ways."""
    for text in _DATE_IN_TEXT.findall(" ".join(lines).lower()):
        year, day, month, is_ambiguous = parse_date(text)
        if is_ambiguous and month > 12:
            day, month = month, day
        if not (is_ambiguous and day != month and day <= 12) and _day_or_unreadable(year, month, day) != UNREADABLE:
            return date(year, month, day)
    return None


def parse_date(text: str) -> tuple[int, int, int, bool]:
    """Return a date's year, day and month, and whether the day and month could be the other way round.

    The year is 0 if the text is no date.
    """
    if iso := _ISO.fullmatch(text):  # The usual case is several times quicker so.
        return int(iso[1]), int(iso[3]), int(iso[2]), False
    text = _TIME.sub("", text.lower())
    if re.fullmatch(r"(18|19|20|99)\d{6}", text):
        return int(text[:4]), int(text[6:]), int(text[4:6]), False
    found = _PARTS.findall(text)
    numbers = [number for number, _ in found if 0 < len(number) <= 4]
    months = [ENGLISH_MONTHS.index(word[:3]) + 1 for _, word in found if word[:3] in ENGLISH_MONTHS]
    if len(numbers) == 2 and len(months) == 1:
        day, year = sorted(map(int, numbers))
        return year, day, months[0], False
    if len(numbers) != 3 or len(found) != 3:
        return 0, 0, 0, False
    first, second, third = map(int, numbers)
    return (first, third, second, False) if len(numbers[0]) == 4 else (third, first, second, True)


def _day_or_unreadable(year: int, month: int, day: int) -> int:
    try:
        return day_number(date(year, month, day)) if year >= 1000 else UNREADABLE
    except ValueError:
        return UNREADABLE
