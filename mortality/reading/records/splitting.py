"""Split spells at birthdays and at 1 January, in DuckDB, into deaths and central exposures.

A death belongs to the age and year of its own day. A birthday starts the new age, and those born on 29 February age on
1 March. Exposure is days over the 365 or 366 of their year.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from mortality.data.member_cells import FIGURES
from mortality.reading.members.dates import day_of
from mortality.reading.records.lives import Spells
from mortality.support.arrays import Days, Ints

# One row for each spell and year holds the parts before and after the birthday, which halves the work.
_SPLIT = """
    WITH yearly AS (
        SELECT class, year, year - born AS age, length, amount, died AND last <= december AS died,
               least(last, december) - greatest(first, january) + 1 AS days,
               least(last, december) - january - if(length = 366, leap_birthday, birthday) + 1 AS since
        FROM spells, years WHERE least(last, december) >= greatest(first, january)
    ), parts AS (
        SELECT *, greatest(least(since, days), 0) AS older FROM yearly
    ), sums AS (
        SELECT class, year, age, length, sum(died::INT)::DOUBLE AS deaths,
               sum(CASE WHEN died AND older > 0 THEN 1 ELSE 0 END)::DOUBLE AS older_deaths,
               sum(days)::DOUBLE AS all_days, sum(older)::DOUBLE AS older_days,
               sum(CASE WHEN died THEN amount ELSE 0 END) AS amounts_died,
               sum(CASE WHEN died AND older > 0 THEN amount ELSE 0 END) AS older_died,
               sum(days * amount) AS exposed, sum(older * amount) AS older_exposed,
               sum((days - older) * amount * amount) AS younger_squares, sum(older * amount * amount) AS older_squares
        FROM parts GROUP BY ALL
    )
    SELECT class, year, age, sum(deaths) AS deaths, sum(days) / length AS exposure, sum(died) AS amounts_died,
           sum(exposed) / length AS amounts_exposed, sum(squares) / length AS squares_exposed
    FROM (
        SELECT class, year, age, length, older_deaths AS deaths, older_days AS days, older_died AS died,
               older_exposed AS exposed, older_squares AS squares FROM sums
        UNION ALL
        SELECT class, year, age - 1, length, deaths - older_deaths, all_days - older_days, amounts_died - older_died,
               exposed - older_exposed, younger_squares FROM sums
    )
    WHERE days > 0 GROUP BY class, year, age, length
"""
_DIGITS = 6  # of a typical amount


def split(spells: Spells, births: Days, classes: Ints) -> pd.DataFrame:
    """Return the `FIGURES` of each `class`, `year` and `age`. `births` and `classes` have an entry for each spell."""
    import duckdb  # Slow to import, and most loads never need it.

    years = np.arange(day_of(int(spells.starts.min())).year, day_of(int(spells.ends.max())).year + 2)
    januaries = (years - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int32)
    calendar = pa.table(
        {
            "year": years[:-1].astype(np.int32),
            "january": januaries[:-1],
            "december": januaries[1:] - 1,
            "length": np.diff(januaries),
        }
    )
    # Whole numbers add up exactly, so neither the file's order nor the threads can change a figure.
    unit = 10.0 ** (np.floor(np.log10(spells.amounts.mean() or 1)) - _DIGITS + 1)
    table = pa.table(
        {
            "class": classes.astype(np.int32),
            "first": spells.starts,
            "last": spells.ends,
            "died": spells.died,
            "amount": np.round(spells.amounts / unit),
            **_birthdays(births),
        }
    )
    with duckdb.connect() as connection:
        connection.register("spells", table)
        connection.register("years", calendar)
        cells = connection.execute(_SPLIT).df()
    cells[FIGURES] *= [1, 1, unit, unit, unit**2]
    # Squares are too large to add up exactly, so their last digits are dropped.
    fractions, powers = np.frexp(cells["squares_exposed"].to_numpy())
    return cells.assign(squares_exposed=np.ldexp(fractions.round(4), powers))


def _birthdays(births: Days) -> dict[str, Days]:
    """Each life's year of birth, and its birthday in days from 1 January of a common and of a leap year."""
    days = pd.DatetimeIndex(np.arange(births.min(), births.max() + 1).astype("M8[D]"))
    since_january, is_after_february = days.day_of_year.to_numpy() - 1, days.month.to_numpy() > 2
    common = since_january - (days.is_leap_year & is_after_february)
    by_day = {"born": days.year.to_numpy(), "birthday": common, "leap_birthday": common + is_after_february}
    return {name: values.astype(np.int16)[births - births.min()] for name, values in by_day.items()}
