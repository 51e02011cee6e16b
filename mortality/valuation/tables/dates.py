"""Read birth dates in any usual format. The order of day and month is decided once per book and never guessed."""

import re
from datetime import date

import numpy as np

from mortality.reading.layouts.languages import ENGLISH_MONTHS
from mortality.support.arrays import Floats
from mortality.valuation.tables.columns import Columns

_TIME = re.compile(r"[ t]+\d{1,2}:\d\d.*")
_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)")


def birth_times(table: Columns, order: str | None) -> Floats:
    """Return the birth dates as decimal years, so that 1 January 1950 is 1950.0."""
    rows, texts = table.distinct("birth_date")
    years, firsts, seconds, is_ambiguous = np.array([_parse_date(text) for text in texts], dtype=np.int64).T
    problem = "is not a date with a four-digit year. Write it like 1950-12-31 or 31/12/1950."
    table.require("birth_date", (years >= 1000)[rows], problem)
    if order is None:
        day_first, month_first = (bool(np.any(is_ambiguous & (part > 12))) for part in (firsts, seconds))
        if not (day_first or month_first):
            problem = "could be read two ways, day first or month first. Set --date-order dmy or mdy."
            table.require("birth_date", ((is_ambiguous == 0) | (firsts == seconds))[rows], problem)
        order = "mdy" if month_first and not day_first else "dmy"
    days, months = np.where(is_ambiguous & (order == "mdy"), [seconds, firsts], [firsts, seconds])
    times = np.array(list(map(_decimal_year, years.tolist(), months.tolist(), days.tolist())))
    reading = f" when the {'day' if order == 'dmy' else 'month'} comes first" if is_ambiguous.any() else ""
    table.require("birth_date", np.isfinite(times)[rows], f"does not exist{reading}. Write all dates in one way.")
    return np.asarray(times[rows])


def _parse_date(text: str) -> tuple[int, int, int, bool]:
    """Return a date's year, day and month, and whether the day and month could be the other way round."""
    text = _TIME.sub("", text.lower())
    if re.fullmatch(r"(18|19|20)\d{6}", text):
        return int(text[:4]), int(text[6:]), int(text[4:6]), False
    found = _PARTS.findall(text)
    numbers = [number for number, _ in found if 0 < len(number) <= 4]
    months = [ENGLISH_MONTHS.index(word[:3]) + 1 for _, word in found if word[:3] in ENGLISH_MONTHS]
    if len(numbers) == 2 and len(months) == 1:
        day, year = sorted(map(int, numbers))
        return year, day, months[0], False
    if len(numbers) != 3 or len(found) != 3:
        return 0, 0, 0, False  # The caller refuses year 0 as unreadable.
    first, second, third = map(int, numbers)
    return (first, third, second, False) if len(numbers[0]) == 4 else (third, first, second, True)


def _decimal_year(year: int, month: int, day: int) -> float:
    try:
        return year + (date(year, month, day) - date(year, 1, 1)).days / date(year, 12, 31).timetuple().tm_yday
    except ValueError:
        return np.nan
