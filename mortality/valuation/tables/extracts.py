"""Read member records as a book: those who are in the fund on the valuation date are valued."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from mortality.reading.members.columns import Columns
from mortality.reading.members.dates import NO_DAY, UNREADABLE, day_number, read_days
from mortality.reading.records.fates import DATE_ROLES, OPEN, census_day, read_fates
from mortality.reading.records.lives import Spells, days_of_death, life_numbers
from mortality.settings.read_options import ACTIVE, DEAD, EXITED
from mortality.support.arrays import Floats, SexCodes


def statuses_in_extract(
    table: Columns, labels: Mapping[str, str], sexes: SexCodes, today: int, order: str | None
) -> Floats:
    """Each row's position in `STATUSES` at the start of the day `today`, or NaN for a member of no stated status."""
    days = read_days(table, DATE_ROLES, order)
    births = days.setdefault("birth_date", np.full(len(sexes), NO_DAY, dtype=np.int32))
    fates, name = read_fates(table, days, labels), table.cells.name
    entries, ends = days.get("entry_date", births), fates.ends
    census = census_day(ends[~fates.died & (ends < OPEN)], ends[fates.died])
    lives = life_numbers(table, births, sexes)[1]
    deaths = days_of_death(lives, Spells(table.rows, entries, ends, fates.died, np.empty(0)), OPEN)

    has_left = ~fates.died & (ends < today) & ((ends < census) | (fates.statuses == EXITED))
    is_waiting = (entries >= today) & (deaths >= today)
    is_dead = (deaths < today) & ~(has_left & (ends < deaths))
    if later := np.count_nonzero((deaths >= today) & fates.died & ~is_waiting):
        table.note(f"{name}: members who died on or after the valuation date ({later:,}) are valued.")
    if "entry_date" in table and is_waiting.any():
        table.warn_of(
            "entry_date",
            is_waiting,
            "is not before the valuation date, so the row is not valued, and counts as exited. To value the fund as "
            "the records leave it, set a later --valuation-date.",
        )
    if "exit_date" in table:
        is_planned = (
            ~fates.died & (ends > max(census if census < OPEN else day_number(date.today()), today)) & (ends < OPEN)
        )
        table.warn_of("exit_date", is_planned, "lies ahead, but the pension is valued for life. Value such rows apart.")
    for role in filter(table.__contains__, ("exit_date", "death_date")):
        table.warn_of(role, days[role] == UNREADABLE, "is no date, and is taken to have passed. Correct it.")
    # Only a member's own kind of status carries over. `other` or `alive` at the end of a study says nothing of it.
    stated = np.where(fates.statuses <= ACTIVE, fates.statuses, np.nan)
    return np.select([is_dead, has_left | is_waiting], [DEAD, EXITED], stated)
