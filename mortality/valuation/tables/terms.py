"""Read when a book's pensions start, how they rise, and for how long they are guaranteed."""

from collections.abc import Mapping

import numpy as np

from mortality.actuarial.closure import OPEN_AGE
from mortality.reading.members.columns import Columns, words_of
from mortality.reading.members.headings import says
from mortality.reading.messages import quote
from mortality.settings.read_options import ACTIVE, DEFERRED, DEPENDANT, PENSIONER
from mortality.support.arrays import Bools, Floats, Ints
from mortality.valuation.tables.ages import YOUNGEST_ADULT

_EARLIEST_RETIREMENT, _LATEST_RETIREMENT = 50, 70
_NOT_YET_PAID = r"deferreds?|preserved|vested|accrued|actives?|slapers|anwarter"
_LONGEST_GUARANTEE = 35  # years


def read_table_factors(table: Columns, role: str) -> Floats | float:
    """Read a column of multipliers like 0.9, or of percentages like 90. A blank is 1."""
    if role not in table:
        return 1.0
    figures, is_plain = table.figures(role), ~table.have_percent_signs(role)
    if np.any(figures[is_plain] > 10):
        figures = np.where(is_plain, figures / 100, figures)
    table.require(
        role, ~((figures < 0.1) | (figures > 10)), "is outside 10% to 1000%. Write 90% of the table as 90 or 0.9."
    )
    return np.nan_to_num(figures, nan=1.0)


def read_starts(
    table: Columns, statuses: Floats, ages: Floats, dates: Mapping[str, Floats], now: float
) -> tuple[Floats, Floats]:
    """Each pension's start age, or 0 if it is in payment; and the years since it started, where that is known."""
    given = {role: ages + dates[role] - now for role in ("start_date", "retirement_date") if role in dates}
    says_at_once = np.zeros(len(ages), dtype=bool)
    for role in filter(table.__contains__, ("start_age", "retirement_age")):
        figures = table.figures(role)
        given[role], says_at_once = np.where(figures == 0, np.nan, figures), says_at_once | (figures == 0)
    for role, each in given.items():
        table.require(role, ~((each < 0) | (each > OPEN_AGE)), f"is not at an age from 0 to {OPEN_AGE}. Correct it.")

    def first_of(*roles: str) -> Floats:
        found: Floats = np.broadcast_to(np.nan, len(ages))
        for role in filter(given.__contains__, roles):
            found = np.where(np.isnan(found), given[role], found)
        return found

    actual, normal = first_of("start_date", "start_age"), first_of("retirement_date", "retirement_age")
    # Beside pensioners, the active are those still at work. Otherwise the word may just mean alive.
    is_waiting = (statuses == DEFERRED) | ((statuses == ACTIVE) & np.any(statuses == PENSIONER))
    is_paid = (statuses == PENSIONER) | (statuses == DEPENDANT)
    starts = np.where(np.isnan(actual) | (is_waiting & (actual <= ages) & (normal > ages)), normal, actual)
    if "status" in table:
        table.require(
            "status",
            ~(is_waiting & np.isnan(starts)),
            "says that the pension has not started, but the row has no start age or date. Fill one in, or name its "
            "column with --book-columns start_age=NAME.",
        )
        table.warn_of(
            "status",
            is_paid & (actual > ages + 1),
            "says that the pension is in payment, so its later start is not used. Correct one of them.",
        )
        if late := np.count_nonzero(is_waiting & (starts <= ages)):
            table.note(
                f"{table.cells.name}: pensions that are not in payment but past their start ({late:,}) start at once."
            )
    for role in [each for each in ("retirement_date", "retirement_age") if each in table][:1]:
        table.warn_of(
            role,
            ~(is_paid | is_waiting) & np.isnan(actual) & (normal > ages) & (ages >= _EARLIEST_RETIREMENT),
            "has not been reached, so the pension is deferred, but no status rules out an early retirement. Add a "
            "column of statuses, or confirm it with --book-columns "
            f"{role.replace('retirement', 'start')}={quote(table.heading(role))}.",
        )
    is_unstated = ~is_paid & np.isnan(starts) & ~says_at_once
    seems_deferred = says(" ".join([*table.title, table.heading("amount")]), _NOT_YET_PAID)
    limit = _LATEST_RETIREMENT if seems_deferred else _EARLIEST_RETIREMENT
    table.warn_of(
        "amount",
        is_unstated & (ages < limit) & (ages >= YOUNGEST_ADULT),
        f"is paid at once to a member under {limit}, since no status or start says otherwise. Add a start "
        "age, which is 0 for a pension in payment, or name its column with --book-columns start_age=NAME.",
    )
    is_deferred = (starts > ages) & ~is_paid
    return np.where(is_deferred, starts, 0), np.where(is_deferred | is_waiting, 0, np.maximum(ages - actual, 0))


def read_guarantees(
    table: Columns, waits: Floats, elapsed: Floats, ends: Floats | None, is_paid: Bools
) -> Floats | float:
    """The years of guarantee from the first payment that is valued. `waits` and `ends` are years from today."""
    left: Floats = np.broadcast_to(np.nan, len(waits)) if ends is None else ends - waits
    for role in filter(table.__contains__, ("guarantee_left", "guarantee")):
        heading, figures = table.heading(role), table.figures(role)
        years = figures / (12 if says(heading, "months?|mths?") else 1)
        if np.nanmax(figures, initial=0) == 1 and len(words_of(heading)) == 1 and role not in table.chosen:
            table.refuse(role, figures == 1, "may be a flag. Give its length, under a heading like `guarantee years`.")
        table.require(
            role,
            ~((years < 0) | (years > _LONGEST_GUARANTEE)),
            f"is outside 0 to {_LONGEST_GUARANTEE} years. If it is in months, put that word in its heading.",
        )
        if role == "guarantee":
            table.warn_of(
                role,
                np.isnan(left) & np.isnan(elapsed) & (years > 0) & is_paid,
                "is taken to have all its length left, since nothing says when the pension started. Add a start "
                f"date, or confirm it with --book-columns guarantee_left={quote(heading)}.",
            )
            years = years - np.nan_to_num(elapsed)
        left = np.where(np.isnan(left), years, left)
    if ends is not None:
        table.require(
            "guarantee_end", ~(left > _LONGEST_GUARANTEE), f"is over {_LONGEST_GUARANTEE} years away. Correct it."
        )
    return np.maximum(np.nan_to_num(left), 0) if left.strides[0] else 0.0


def in_whole_payments(years: Floats | float, frequencies: Ints | int, arrears: Bools | bool) -> Floats | float:
    """Lengthen or shorten guarantees to cover just the payments that fall within them."""
    if not np.any(years):
        return 0.0
    periods = np.round(np.multiply(years, frequencies), 6)
    return np.asarray(np.where(arrears, np.floor(periods), np.ceil(periods)) / frequencies)
