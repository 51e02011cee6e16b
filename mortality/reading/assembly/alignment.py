"""Bring a `main` series of deaths or rates and the series `paired` with it to the same years and age groups."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mortality.errors import InputError
from mortality.reading.layouts.labels import AGE_BASE, OPEN
from mortality.reading.series.measures import RATES
from mortality.reading.series.series import Series
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

# A year's exposure is the mean of two census counts, which are populations on one day.
_CENSUS = {"january": "1 January of each year and the next", "december": "31 December of each year and the one before"}
_WIDEST_GROUP = 10
_OLDEST_AGE = 110
_MIN_CELLS_TO_INFER_DATE = 10


def align(main: Series, paired: Series, notes: list[str]) -> tuple[Series, Series]:
    """Cut two series to their common years and coarser groups, first averaging census counts over each year."""
    given = main, paired
    if paired.measure in _CENSUS:
        paired = _average_over_year(paired, notes)
    elif paired.measure == "midyear":
        notes.append("Mid-year or mean populations are taken as central exposures.")
    elif paired.measure == "population":
        notes.append(
            "Populations are taken as mid-year, and so as central exposures; for counts on 1 January or "
            "31 December set --exposure-type january or december."
        )
    pair = _in_common_years(main, paired, notes)
    pair = pair and _in_common_groups(*pair, notes)
    if pair is None:
        raise _mismatch_error(*given)
    return pair


def _in_common_years(main: Series, paired: Series, notes: list[str]) -> tuple[Series, Series] | None:
    """Cut two series to the years that both cover, or return None if they cannot belong together."""
    if np.array_equal(main.years, paired.years):
        return main, paired
    years, is_census = np.intersect1d(main.years, paired.years), paired.measure in _CENSUS
    lost, extra = np.setdiff1d(main.years, years), np.setdiff1d(paired.years, years)
    # An HMD release has the same years in each file, except that its populations run one year longer.
    is_uneven = not is_census or set(lost) - {main.years[-1]}
    if len(years) == 0 or (is_uneven and main.metadata.has_hmd_title and paired.metadata.has_hmd_title):
        return None
    if lost.size:
        lacking = "a population at both ends of the year" if is_census else paired.content
        notes.append(f"The {main.content} of {format_spans(lost)} were left out, since they lack {lacking}.")
    if extra.size and not is_census:
        notes.append(f"The {paired.content} of {format_spans(extra)} were left out, since they lack {main.content}.")
    main, paired = (replace(s, years=years, values=s.values[:, years - s.years[0]]) for s in (main, paired))
    return main, paired


def _in_common_groups(main: Series, paired: Series, notes: list[str]) -> tuple[Series, Series] | None:
    """Add two series up into the age groups that both can form, or return None if those are too wide."""
    if np.array_equal(main.groups, paired.groups):
        return main, paired
    note = f"The {main.content} are for {main.age_range} and the {paired.content} for {paired.age_range}"
    main, paired = _mark_open_age(main), _mark_open_age(paired)
    edges = np.intersect1d(_edges(main), _edges(paired))
    if main.measure in RATES:  # Rates cannot be added up, so they stop below the other series' open group.
        steps = np.diff(np.searchsorted(_edges(main), edges))
        edges = edges[:0] if np.any(steps[:-1] > 1) else edges[:-1] if np.any(steps > 1) else edges
    if len(edges) < 2:
        return None
    if np.any(np.diff(edges[edges <= OPEN]) > max(_WIDEST_GROUP, *main.widths, *paired.widths)):
        return None
    main, paired = _sum_into_groups(main, edges), _sum_into_groups(paired, edges)
    notes.append(f"{note}; both were brought to {main.age_range}.")
    return main, paired


def _average_over_year(counts: Series, notes: list[str]) -> Series:
    """Average each year's opening and closing populations, both counted within that year's borders."""
    closing = counts.closing_values
    borders = ", ".join(map(str, counts.years[(np.abs(counts.values - closing) > 0).any(axis=0)]))
    notes.append(
        f"Exposures are the mean of the populations on {_CENSUS[counts.measure]}"
        + (f", within the same borders (they changed in {borders})." if borders else ".")
    )
    years = counts.years[:-1] if counts.measure == "january" else counts.years[1:]
    return replace(counts, years=years, values=(counts.values[:, :-1] + closing[:, 1:]) / 2, closing=None)


def last_age_looks_open(series: Series, counts: Floats) -> bool:
    """Return whether the last age has more people than the one before, as when an export writes `100+` as `100`."""
    if series.last_age_is_open or series.abridged or len(counts) < 2:
        return False
    before, last = np.nansum(counts[-2:], axis=1)
    return bool(series.ages[-1] >= 80 and last > 1.2 * before > 0)


def _mark_open_age(series: Series) -> Series:
    if series.measure in RATES or not (series.ages[-1] >= _OLDEST_AGE or last_age_looks_open(series, series.values)):
        return series
    return replace(series, groups=np.append(series.groups[:-1], series.ages[-1] * AGE_BASE + OPEN))


def _edges(series: Series) -> Ints:
    """Return the first age of each group, followed by the age after the last group."""
    return np.append(series.ages, series.groups[-1] % AGE_BASE + 1)


def _sum_into_groups(series: Series, edges: Ints) -> Series:
    rows = np.searchsorted(_edges(series), edges)
    values = np.add.reduceat(series.values[: rows[-1]], rows[:-1], axis=0)
    return replace(series, groups=edges[:-1] * AGE_BASE + edges[1:] - 1, values=values)


def _mismatch_error(main: Series, paired: Series) -> InputError:
    need = "every year and the one beside it" if paired.measure in _CENSUS else "the same years and ages"
    return InputError(
        f"{main.country} {main.sex}: the {main.content} in {main.place} cover {main.extent}, but the "
        f"{paired.content} in {paired.place} cover {paired.extent}. One may be cut short or from another "
        f"release or population: give the {paired.content} for {need}."
    )


def infer_population_date(deaths: Series, lives: Series, rates: Series, notes: list[str]) -> Series:
    """Give undated populations the date that best reproduces the publisher's own rates, on any scale."""
    errors = {}
    for timing in ("population", *_CENSUS):
        with suppress(InputError):
            errors[timing] = _disagreement(deaths, replace(lives, measure=timing), rates)
    best = min(errors, key=errors.__getitem__, default="population")
    if best != "population" and errors[best] * 2 < errors.get("population", 0) < np.inf:
        lives = replace(lives, measure=best)
        notes.append(f"The rates in {rates.place} show that these are {lives.content}; --exposure-type overrides.")
    return lives


def _disagreement(deaths: Series, lives: Series, published: Series) -> float:
    """Return the median absolute deviation of the log ratios of computed to published rates."""
    deaths, lives = align(deaths, lives, [])
    if not np.array_equal(deaths.groups, published.groups) or not np.isin(deaths.years, published.years).all():
        return np.inf
    rates = published.values[:, deaths.years - published.years[0]]
    known = (deaths.values > 0) & (lives.values > 0) & (rates > 0)
    if known.sum() < _MIN_CELLS_TO_INFER_DATE:
        return np.inf
    logs = np.log(deaths.values[known]) - np.log(lives.values[known]) - np.log(rates[known])
    return float(np.median(np.abs(logs - np.median(logs)))) + 1e-9
