"""Placing figures on a grid of ages and years, refusing what is doubled, overlapping or cut short."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortality.errors import InputError
from mortality.reading.layouts.labels import AFTER_CHANGE, AGE_BASE, BEFORE_CHANGE, OPEN, YEAR_BASE, format_age
from mortality.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Placement:
    """Where each figure of a block belongs. One placement serves all columns with the same labels."""

    groups: Ints
    years: Ints
    positions: Ints
    sides: Ints | None
    notes: tuple[str, ...]

    def fill(self, figures: Floats, without: int = BEFORE_CHANGE) -> Floats:
        grid = np.full(len(self.groups) * len(self.years), np.nan)
        kept = slice(None) if self.sides is None else self.sides != without
        grid[self.positions[kept]] = figures.ravel()[kept]
        return grid.reshape(len(self.groups), len(self.years))


def place(name: str, ages: Ints, years: Ints, locate: Callable[[int], str], advice: str) -> Placement:
    """`ages` and `years` hold each figure's codes in file order; `locate` says where a figure stands."""
    present = np.flatnonzero(np.bincount(ages))
    groups, rows, notes = _age_groups(name, present)
    lookup = np.zeros(present[-1] + 1, dtype=np.int64)
    lookup[present] = rows
    calendar = years // YEAR_BASE
    sides = years - calendar * YEAR_BASE
    span = np.arange(calendar.min(), calendar.max() + 1)
    positions = lookup[ages] * len(span) + (calendar - span[0])
    has_sides = bool(sides.any())
    for side in (BEFORE_CHANGE, AFTER_CHANGE) if has_sides else (BEFORE_CHANGE,):
        counts = np.bincount(positions[sides != side] if has_sides else positions, minlength=1)
        if counts.max() > 1:
            doubled = positions[np.argmax(np.isin(positions, np.flatnonzero(counts > 1)))]
            first, second = np.flatnonzero((positions == doubled) & (sides != side))[:2]
            raise InputError(
                f"{locate(second)}: duplicate of {locate(first).removeprefix(f'{name}, ')}; both are for "
                f"age {format_age(ages[first])} in {calendar[first]}. {advice}"
            )
    if len(positions) != len(groups) * len(span) and not has_sides:
        _refuse_cut_short(ages, calendar, len(present), locate)
    return Placement(groups, span, positions, sides if has_sides else None, notes)


def _refuse_cut_short(ages: Ints, years: Ints, age_count: int, locate: Callable[[int], str]) -> None:
    """A table that is complete but for the end of its last block has lost that end."""
    for outer, inner, size in ((years, ages, age_count), (ages, years, len(np.unique(years)))):
        rest = len(outer) % size
        whole = len(outer) - rest
        if not (rest and whole):
            continue
        blocks = np.append(inner, inner[rest:size]).reshape(-1, size)
        is_regular = np.all(blocks == blocks[0]) and np.all(outer == np.repeat(outer[::size], size)[: len(outer)])
        if is_regular:
            raise InputError(
                f"{locate(len(outer) - 1)}: the data stops at age {format_age(ages[-1])} in {years[-1]}, so "
                "the file seems cut short. Export or download it again; if it is whole, add the last rows "
                "with empty figures."
            )


def _age_groups(name: str, present: Ints) -> tuple[Ints, Ints, tuple[str, ...]]:
    """Groups that follow on without gaps, the row of each code present, and a note on any assumption."""
    first, last = np.divmod(present, AGE_BASE)
    in_order = np.arange(len(present))
    if len(present) > 2 and np.array_equal(first[1:], last[:-1]) and np.all(last > first):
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


def looks_like_cohorts(values: Floats) -> bool:
    """Cohorts still alive leave a staircase: each later year of birth stops one age sooner."""
    known = np.isfinite(values[:, -11:])
    if known.shape[1] < 11 or known[-1, -1] or not known.any(axis=0).all():
        return False
    return bool(np.all(np.diff(np.argmax(known[::-1], axis=0)) == 1))
