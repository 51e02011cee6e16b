"""Bringing deaths or rates and what goes with them to the same years and age groups."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mortality.errors import InputError
from mortality.reading.layouts.labels import AGE_BASE, OPEN
from mortality.reading.series.measures import RATES
from mortality.reading.series.series import Series
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

_DAYS = {"january": "1 January of each year and the next", "december": "31 December of each year and the one before"}
_WIDEST_GROUP = 10
_NOBODY_OLDER = 110
_CELLS_TO_DATE_BY = 10


def on_one_grid(top: Series, bottom: Series, notes: list[str]) -> tuple[Series, Series]:
    """The years that both cover, in the coarser groups, with counts of one day averaged over each year."""
    given = top, bottom
    if bottom.measure in _DAYS:
        bottom = _over_the_year(bottom, notes)
    elif bottom.measure == "midyear":
        notes.append("Mid-year or mean populations are taken as central exposures.")
    elif bottom.measure == "population":
        notes.append(
            "Populations are taken as mid-year, and so as central exposures; for counts on 1 January or "
            "31 December set --exposure-type january or december."
        )
    pair = _in_common_years(top, bottom, notes)
    pair = pair and _in_common_groups(*pair, notes)
    if pair is None:
        raise _mismatch(*given)
    return pair


def _in_common_years(top: Series, bottom: Series, notes: list[str]) -> tuple[Series, Series] | None:
    if np.array_equal(top.years, bottom.years):
        return top, bottom
    years, is_of_days = np.intersect1d(top.years, bottom.years), bottom.measure in _DAYS
    lost, spare = np.setdiff1d(top.years, years), np.setdiff1d(bottom.years, years)
    # An HMD release has the same years in each file, but for the population after its last.
    is_uneven = not is_of_days or set(lost) - {top.years[-1]}
    if len(years) == 0 or (is_uneven and top.facts.has_hmd_title and bottom.facts.has_hmd_title):
        return None
    if lost.size:
        lacking = "a population at both ends of the year" if is_of_days else bottom.content
        notes.append(f"The {top.content} of {format_spans(lost)} were left out, for want of {lacking}.")
    if spare.size and not is_of_days:
        notes.append(f"The {bottom.content} of {format_spans(spare)} were left out, for want of {top.content}.")
    top, bottom = (replace(s, years=years, values=s.values[:, years - s.years[0]]) for s in (top, bottom))
    return top, bottom


def _in_common_groups(top: Series, bottom: Series, notes: list[str]) -> tuple[Series, Series] | None:
    if np.array_equal(top.groups, bottom.groups):
        return top, bottom
    note = f"The {top.content} are for {top.age_range} and the {bottom.content} for {bottom.age_range}"
    top, bottom = _with_open_end(top), _with_open_end(bottom)
    edges = np.intersect1d(_edges(top), _edges(bottom))
    if top.measure in RATES:  # They cannot be added up, so they end below the other's open group.
        steps = np.diff(np.searchsorted(_edges(top), edges))
        edges = edges[:0] if np.any(steps[:-1] > 1) else edges[:-1] if np.any(steps > 1) else edges
    if len(edges) < 2:
        return None
    if np.any(np.diff(edges[edges <= OPEN]) > max(_WIDEST_GROUP, *top.widths, *bottom.widths)):
        return None
    top, bottom = _in_groups(top, edges), _in_groups(bottom, edges)
    notes.append(f"{note}; both were brought to {top.age_range}.")
    return top, bottom


def _over_the_year(counts: Series, notes: list[str]) -> Series:
    """A year opens within its own borders and closes within the same, whatever changes on 1 January."""
    closing = counts.closing_values
    borders = ", ".join(map(str, counts.years[(np.abs(counts.values - closing) > 0).any(axis=0)]))
    notes.append(
        f"Exposures are the mean of the populations on {_DAYS[counts.measure]}"
        + (f", within the same borders (they changed in {borders})." if borders else ".")
    )
    years = counts.years[:-1] if counts.measure == "january" else counts.years[1:]
    return replace(counts, years=years, values=(counts.values[:, :-1] + closing[:, 1:]) / 2, closing=None)


def last_age_looks_open(series: Series, counts: Floats) -> bool:
    """Exports often write `100+` as `100`, which shows as more old people at that age than at the last."""
    if series.last_age_is_open or series.abridged or len(counts) < 2:
        return False
    before, last = np.nansum(counts[-2:], axis=1)
    return bool(series.ages[-1] >= 80 and last > 1.2 * before > 0)


def _with_open_end(series: Series) -> Series:
    if series.measure in RATES or not (series.ages[-1] >= _NOBODY_OLDER or last_age_looks_open(series, series.values)):
        return series
    return replace(series, groups=np.append(series.groups[:-1], series.ages[-1] * AGE_BASE + OPEN))


def _edges(series: Series) -> Ints:
    return np.append(series.ages, series.groups[-1] % AGE_BASE + 1)


def _in_groups(series: Series, edges: Ints) -> Series:
    rows = np.searchsorted(_edges(series), edges)
    values = np.add.reduceat(series.values[: rows[-1]], rows[:-1], axis=0)
    return replace(series, groups=edges[:-1] * AGE_BASE + edges[1:] - 1, values=values)


def _mismatch(top: Series, bottom: Series) -> InputError:
    need = "every year and the one beside it" if bottom.measure in _DAYS else "the same years and ages"
    return InputError(
        f"{top.country} {top.sex}: the {top.content} in {top.place} cover {top.extent}, but the "
        f"{bottom.content} in {bottom.place} cover {bottom.extent}. One may be cut short or from another "
        f"release or population: give the {bottom.content} for {need}."
    )


def dated_by_rates(deaths: Series, people: Series, rates: Series, notes: list[str]) -> Series:
    """Populations of no stated date, with the date that the publisher's own rates bear out, on whatever scale."""
    errors = {}
    for timing in ("population", *_DAYS):
        with suppress(InputError):
            errors[timing] = _disagreement(deaths, replace(people, measure=timing), rates)
    best = min(errors, key=errors.__getitem__, default="population")
    if best != "population" and errors[best] * 2 < errors.get("population", 0) < np.inf:
        people = replace(people, measure=best)
        notes.append(f"The rates in {rates.place} show that these are {people.content}; --exposure-type overrides.")
    return people


def _disagreement(deaths: Series, people: Series, own: Series) -> float:
    deaths, people = on_one_grid(deaths, people, [])
    if not np.array_equal(deaths.groups, own.groups) or not np.isin(deaths.years, own.years).all():
        return np.inf
    rates = own.values[:, deaths.years - own.years[0]]
    known = (deaths.values > 0) & (people.values > 0) & (rates > 0)
    if known.sum() < _CELLS_TO_DATE_BY:
        return np.inf
    logs = np.log(deaths.values[known]) - np.log(people.values[known]) - np.log(rates[known])
    return float(np.median(np.abs(logs - np.median(logs)))) + 1e-9
