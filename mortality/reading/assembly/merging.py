"""Merge several tables of the same population, sex and measure into one series."""

from dataclasses import replace

import numpy as np

from mortality.errors import InputError
from mortality.reading.messages import ReadError, listing
from mortality.reading.series.series import Series
from mortality.support.arrays import Floats, Ints
from mortality.support.phrases import counted


def merge(copies: list[Series]) -> Series:
    """Merge copies that agree, or parts that cover different years, and refuse any others."""
    merged, joined = copies[0], copies[:1]
    for other in copies[1:]:
        years = np.arange(min(merged.years[0], other.years[0]), max(merged.years[-1], other.years[-1]) + 1)
        if not np.array_equal(merged.groups, other.groups):
            raise _conflict_error(merged, other)
        ours, theirs = (_pad(series.values, series.years, years) for series in (merged, other))
        files = tuple(dict.fromkeys(merged.files + other.files))
        if np.allclose(ours, theirs, rtol=1e-12, atol=0, equal_nan=True):
            note = f"{other.place} repeats the {other.content} in {merged.place}."
            metadata = merged.metadata if merged.metadata.credit else other.metadata
            merged = replace(merged, files=files, metadata=metadata, notes=(*merged.notes, note))
            continue
        filled = np.isfinite(ours).any(axis=0)
        releases = {series.metadata.released for series in (merged, other) if series.metadata.has_hmd_title}
        if len(releases) > 1 or np.any(filled & np.isfinite(theirs).any(axis=0)):
            raise _conflict_error(merged, other)
        closing = None
        if merged.closing is not None or other.closing is not None:
            closing = np.where(filled, *(_pad(each.closing_values, each.years, years) for each in (merged, other)))
        joined.append(other)
        merged = replace(merged, years=years, values=np.where(filled, ours, theirs), closing=closing, files=files)
    if len(joined) == 1:
        return merged
    note = f"The {merged.content} of different years were joined from {listing(each.place for each in joined)}."
    return replace(merged, notes=(*_collapse_notes(joined), *merged.notes[len(joined[0].notes) :], note))


def _collapse_notes(parts: list[Series]) -> list[str]:
    """Return the parts' notes, with those that differ only in the table they name collapsed into one."""
    alike: dict[str, list[str]] = {}
    for part in parts:
        for note in part.notes:
            alike.setdefault(note.replace(part.place, ""), []).append(note)
    return [
        notes[0] if len(set(notes)) == 1 else f"{notes[0]} Likewise in {counted(len(notes) - 1, 'more table')}."
        for notes in alike.values()
    ]


def _pad(grid: Floats, own: Ints, years: Ints) -> Floats:
    wider = np.full((len(grid), len(years)), np.nan)
    wider[:, own - years[0]] = grid
    return wider


def _conflict_error(one: Series, other: Series) -> InputError:
    advice = "choose with --sheets" if one.files == other.files else "read them one at a time"
    sheets = [{"sheets": [one.sheet]}] if one.sheet and one.files == other.files else []
    return ReadError(
        f"{one.country} {one.sex} is given twice with different {one.content}: in {one.place} ({one.extent}) "
        f"and in {other.place} ({other.extent}). If these are two releases, ingest them one after the other; "
        f"if two populations, {advice}.",
        *sheets,
    )
