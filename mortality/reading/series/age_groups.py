"""Turn the ages that a table names into consecutive groups without subtotals."""

from dataclasses import replace

import numpy as np

from mortality.errors import InputError
from mortality.reading.layouts.labels import AGE_BASE, OPEN, format_age
from mortality.reading.messages import listing
from mortality.reading.series.series import Series
from mortality.support.arrays import Bools, Ints
from mortality.support.spans import format_spans


def subtotals(name: str, ages: Ints, years: Ints, present: Ints) -> tuple[Bools | None, tuple[str, ...]]:
    """Return a mask of the figures that are subtotals, like 60-64 beside its single ages, and a note on them."""
    first, last = np.divmod(present, AGE_BASE)
    if not np.any(first[1:] <= last[:-1]) or _share_end_points(first, last):
        return None, ()
    inside = (first[:, None] <= first) & (last[:, None] >= last) & (present[:, None] != present)
    finest = ~inside.any(axis=1)
    totals = []
    for group in np.flatnonzero(~finest):
        parts = inside[group] & finest
        if np.sum(last[parts] - first[parts] + 1) != last[group] - first[group] + 1:
            continue
        own_years, is_part = np.unique(years[ages == present[group]]), np.isin(ages, present[parts])
        counts = np.bincount(years[is_part], minlength=years.max() + 1)[own_years]
        # An open group may also stand in for the oldest ages in the years that lack them.
        if np.all((counts >= parts.sum()) | ((counts == 0) & (last[group] == OPEN))):
            totals.append(present[group])
    note = f"{name}: ignored ages {listing(map(format_age, totals))}, which finer groups make up."
    return (np.isin(ages, totals), (note,)) if totals else (None, ())


def _share_end_points(first: Ints, last: Ints) -> bool:
    """Return whether each group starts at the age where the one before ends, as in 60-65, 65-70."""
    return len(first) > 2 and np.array_equal(first[1:], last[:-1]) and bool(np.all(last > first))


def resolve_open_group(series: Series) -> Series:
    """Start an open group with no stated first age after the last age that has a figure, which may vary by year."""
    known = np.isfinite(series.values[:-1])
    reached = (known * np.arange(1, len(known) + 1)[:, None]).max(axis=0, initial=0)
    if (top := int(reached.max(initial=0))) == 0:
        return series
    oldest, notes = series.values[-1], series.notes
    if (is_wider := (reached < top) & np.isfinite(oldest)).any():
        years = format_spans(series.years[is_wider])
        notes += (f"{series.place}: the open age group starts earlier in {years}, and was left out there.",)
    groups = np.append(series.groups[:top], series.ages[top] * AGE_BASE + OPEN)
    values = np.vstack([series.values[:top], np.where(is_wider, np.nan, oldest)])
    return replace(series, groups=groups, values=values, notes=notes)


def age_groups(name: str, present: Ints) -> tuple[Ints, Ints, tuple[str, ...]]:
    """Return consecutive age groups, the row of each code that is `present`, and a note on any assumption."""
    first, last = np.divmod(present, AGE_BASE)
    in_order = np.arange(len(present))
    if _share_end_points(first, last):
        note = f"{name}: ages like {format_age(present[0])} were taken to end on reaching the second age."
        return present - (last != OPEN), in_order, (note,)
    if (overlaps := np.flatnonzero(first[1:] <= last[:-1])).size:
        pair = " and ".join(format_age(code) for code in present[overlaps[0] : overlaps[0] + 2])
        raise InputError(f"{name}: ages {pair} overlap. Remove subtotals, and use the same age groups in every year.")
    gaps = np.flatnonzero(first[1:] > last[:-1] + 1)
    if gaps.size == 0:
        return present, in_order, ()
    pair = " and ".join(format_age(code) for code in present[gaps[0] : gaps[0] + 2])
    if np.any((last > first) & (last != OPEN)):
        raise InputError(f"{name}: an age group is missing between {pair}. Add it, with empty figures.")
    if first[:3].tolist() == [0, 1, 5] and len(first) > 3 and set(np.diff(first[2:])) <= {5, 10}:
        note = f"{name}: ages 0, 1, 5 ... were taken as the starts of age groups, the last being {first[-1]}+."
        return first * AGE_BASE + np.append(first[1:] - 1, OPEN), in_order, (note,)
    if gaps.size * 2 > len(present) - 1:
        raise InputError(
            f"{name}: the ages jump, as between {pair}. If they stand for groups, write them like 60-64; "
            "otherwise give every single age."
        )
    groups = np.arange(first[0], first[-1] + 1) * (AGE_BASE + 1)
    groups[-1] = present[-1]
    return groups, first - first[0], ()
