"""Check member records as an actuary would, and turn the sound ones into spells."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from mortality.reading.members.dates import NO_DAY, UNREADABLE, day_number, day_of
from mortality.reading.messages import quote
from mortality.reading.records.fates import OPEN, Fates
from mortality.reading.records.faults import Faults
from mortality.reading.records.lives import Spells, days_of_death
from mortality.support.arrays import Days, Ints, SexCodes

_YEAR = 365.25
_VERY_OLD, _OLDEST_SURVIVOR, _OLDEST_DEATH = 105, 110, 120
_HEAP = 5  # times an even share of the birthdays
_HEAPS_NAMED, _MOST_HEAPED, _MOST_BLANK = 3, 0.05, 0.02


def checked_starts(
    faults: Faults, days: Mapping[str, Days], fates: Fates, sexes: SexCodes, study_start: str | None
) -> Days:
    """Leave out the records that cannot be right, and return each record's first day."""
    births, ends = days["birth_date"], fates.ends
    entries = [days[role] for role in ("entry_date", "start_date") if role in days]
    faults.leave_out(sexes < 0, "a sex that is blank or unknown")
    faults.leave_out(
        np.any([each == UNREADABLE for each in (births, ends, *entries)], axis=0), "a date that does not exist"
    )
    faults.leave_out(births == NO_DAY, "no birth date")
    faults.leave_out((ends == NO_DAY) & fates.died, "a death but no date for it")
    faults.leave_out(ends == NO_DAY, "an exit but no date for it")
    starts = days.get("entry_date", births)
    if study_start:
        faults.count(starts == NO_DAY, "no entry date", "observed from --study-start")
        starts = np.where(starts == NO_DAY, np.clip(day_number(date.fromisoformat(study_start)), births, ends), starts)
    faults.leave_out(starts == NO_DAY, "no entry date")
    faults.leave_out(np.any([(each < births) & (each != NO_DAY) for each in entries], axis=0), "an entry before birth")
    faults.leave_out(ends < starts, "an exit or a death before entry")
    faults.leave_out(fates.died & (ends > day_number(date.today())), "a death in the future")
    faults.leave_out(fates.died & (ends - births >= (_OLDEST_DEATH + 1) * _YEAR), f"a death after age {_OLDEST_DEATH}")
    faults.count(fates.died_despite_status, "a date of death beside the status of a living member", "counted as deaths")
    faults.count(fates.died_after_leaving, "a death long after the exit", "observed up to the exit, without the death")
    faults.count(
        fates.stayed_after_leaving,
        "an exit date beside a member's status",
        "taken as leaving service, and still observed",
    )
    starts = np.maximum(starts, _pension_starts(faults, days["start_date"], fates)) if "start_date" in days else starts
    return starts.astype(np.int32)


def _pension_starts(faults: Faults, starts: Days, fates: Fates) -> Days:
    """A file of pensioners lacks those who died before they retired, so the years before that are no exposure."""
    table, heading = faults.table, quote(faults.table.heading("start_date"))
    if "entry_date" in table:
        table.note(
            f"{table.cells.name}: observation starts at the later of {quote(table.heading('entry_date'))} and "
            f"{heading}. If the file also has all who died before their pension started, add --columns "
            f"ignore={heading}."
        )
    faults.count((is_blank := starts == NO_DAY) | (starts > fates.ends), "no pension in payment", "not exposed")
    if np.mean(is_blank[fates.died]) > np.mean(is_blank) + _MOST_BLANK:
        table.warn(
            f"{table.cells.name}: {heading} is blank more often for the dead than for the living, and such records are "
            "not exposed. If they were pensioners, the mortality is too low. Fill it in."
        )
    return np.where(is_blank, OPEN + 1, starts)


def ended_at_death(faults: Faults, spells: Spells, lives: Ints) -> Spells:
    """End all the records of a life at its earliest date of death. `spells` are the kept records, of these `lives`."""
    deaths = days_of_death(lives, spells, OPEN)
    faults.count(
        spells.rows[spells.ends > deaths],
        "days after the death in another record of the life",
        "ended at that death",
    )
    return replace(spells, ends=np.minimum(spells.ends, deaths), died=(spells.ends >= deaths) & (deaths < OPEN))


def check_survivors(faults: Faults, spells: Spells, births: Days, last_day: int) -> None:
    """Leave out survivors so old that their death must have gone unreported, and count those who are nearly so."""
    ages = np.where(spells.died, 0, np.minimum(spells.ends, last_day) - births) / _YEAR
    faults.leave_out(spells.rows[ages >= _OLDEST_SURVIVOR], f"a survivor aged {_OLDEST_SURVIVOR} or more")
    faults.count(
        spells.rows[ages >= _VERY_OLD],
        f"a survivor aged {_VERY_OLD} or more",
        "kept, but check for unreported deaths",
    )
    is_ahead = (spells.ends > last_day) & (spells.ends < OPEN)
    faults.count(
        spells.rows[is_ahead],
        f"an exit or a death after the records end on {day_of(last_day)}",
        "observed up to that day",
    )
    if np.mean(spells.ends == last_day) > 0.1:
        faults.count(
            spells.rows[spells.ends == OPEN],
            "no exit date, where other members have one",
            "observed up to the records' end",
        )


def count_repeats(
    faults: Faults, spells: Spells, births: Days, sexes: SexCodes, lives: Ints, overlapping: Ints
) -> None:
    """Count the further records of one life, and the deaths that look like one life's under another identifier."""
    is_further = np.ones(len(lives), dtype=bool)
    firsts = np.zeros(lives.max(initial=0) + 1, dtype=np.int64)
    firsts[lives[::-1]] = np.arange(len(lives))[::-1]
    is_further[firsts[lives]] = False
    faults.count(
        spells.rows[is_further],
        "the identifier, sex and birth date of an earlier one",
        "joined into one life",
    )
    faults.count(
        overlapping,
        "days that another record of the life also covers",
        "exposed once, with the amounts added",
    )
    dead = np.flatnonzero(spells.died)
    keys = (births[dead].astype(np.int64) << 24) + spells.ends[dead] * 4 + sexes[dead]
    order = np.lexsort((lives[dead], keys))
    dead, keys = dead[order], keys[order]
    is_twin = np.r_[False, (np.diff(keys) == 0) & (np.diff(lives[dead]) != 0)]
    faults.count(
        spells.rows[dead[is_twin]],
        "the sex, birth date and date of death of another life",
        "kept apart. If they are further policies of one person, name the column of persons as --columns id=NAME",
    )


def check_birthdays(faults: Faults, births: Days) -> None:
    """Count heaped birthdays, which stand for unknown ones."""
    counts = np.bincount(births - births.min())
    days = pd.DatetimeIndex((births.min() + np.arange(len(counts))).astype("M8[D]"))
    by_birthday, even = np.bincount(days.month * 32 + days.day, counts), len(births) / _YEAR
    for heap in np.argsort(-by_birthday)[:_HEAPS_NAMED].tolist():
        if (count := by_birthday[heap]) < _HEAP * even + 10:
            break
        day, share = date(2000, *divmod(heap, 32)), (count - even) / len(births)
        birthday = f"{day.day} {day:%B}"
        faults.findings.append(
            f"{count:,.0f} records with the birthday {birthday}, where {even:,.0f} are expected: kept."
        )
        if share > _MOST_HEAPED and day.month in (1, 12):
            faults.table.warn(
                f"{faults.table.cells.name}: {share:.0%} of the birth dates seem to be {birthday} because only the "
                f"year is known. Those members are taken as half a year too {'old' if day.month == 1 else 'young'}, "
                "which moves their mortality by about 5%. Give their true dates, or 1 July."
            )
