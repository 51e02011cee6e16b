"""Read dates in any usual format. The order of day and month is decided once for a table, and never guessed."""

import re
from collections.abc import Iterable
from datetime import date

import numpy as np

from mortality.reading.layouts.languages import ENGLISH_MONTHS
from mortality.reading.members.columns import Columns, is_blank
from mortality.support.arrays import Floats
from mortality.support.dates import decimal_year

_TIME = re.compile(r"[ t]+\d{1,2}:\d\d.*")
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")
_DATE_IN_TEXT = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d\d?\w{0,2} [a-z]{3,9},? \d{4}|[a-z]{3,9} \d\d?, \d{4}")
_NO_DATE = re.compile(r"[0\W]*")  # like 00/00/0000


def read_dates(table: Columns, roles: Iterable[str], order: str | None) -> dict[str, Floats]:
    """Return those of these columns that the table has, as decimal years. A blank is NaN."""
    columns = {}
    for role in filter(table.__contains__, roles):
        rows, texts = table.distinct(role)
        is_given = np.array([not (is_blank(text) or _NO_DATE.fullmatch(text)) for text in texts])
        parts = np.array([parse_date(text) for text in texts], dtype=np.int64).T
        problem = "is not a date with a four-digit year. Write it like 1950-12-31 or 31/12/1950."
        table.require(role, ((parts[0] >= 1000) | ~is_given)[rows], problem)
        columns[role] = rows, is_given, parts
    if order is None:
        unclear = np.hstack([np.empty((2, 0)), *(parts[1:3, parts[3] > 0] for _, _, parts in columns.values())])
        day_first, month_first = (np.any(part > 12) for part in unclear)
        for role, (rows, _, (_, firsts, seconds, is_ambiguous)) in () if day_first or month_first else columns.items():
            problem = "could be read two ways, day first or month first. Set --date-order dmy or mdy."
            table.require(role, ((is_ambiguous == 0) | (firsts == seconds))[rows], problem)
        order = "mdy" if month_first and not day_first else "dmy"

    dates = {}
    for role, (rows, is_given, (years, firsts, seconds, is_ambiguous)) in columns.items():
        days, months = np.where(is_ambiguous & (order == "mdy"), [seconds, firsts], [firsts, seconds])
        times = np.array(list(map(_time_of, years.tolist(), months.tolist(), days.tolist())))
        reading = f" when the {'day' if order == 'dmy' else 'month'} comes first" if is_ambiguous.any() else ""
        table.require(
            role, (np.isfinite(times) | ~is_given)[rows], f"does not exist{reading}. Write all dates in one way."
        )
        dates[role] = times[rows]
    return dates


def date_in(lines: Iterable[str]) -> date | None:
    """Return the date that a title gives, as in `Members at 31 December 2025`, unless it could be read two ways."""
    for text in _DATE_IN_TEXT.findall(" ".join(lines).lower()):
        year, day, month, is_ambiguous = parse_date(text)
        if is_ambiguous and month > 12:
            day, month = month, day
        if (
            year >= 1000
            and not (is_ambiguous and day != month and day <= 12)
            and np.isfinite(_time_of(year, month, day))
        ):
            return date(year, month, day)
    return None


def parse_date(text: str) -> tuple[int, int, int, bool]:
    """Return a date's year, day and month, and whether the day and month could be the other way round.

    The year is 0 if the text is no date.
    """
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


def _time_of(year: int, month: int, day: int) -> float:
    try:
        return decimal_year(date(year, month, day))
    except ValueError:
        return np.nan
