"""Describe in plain text what a load would find. Nothing is stored, and errors are listed instead of raised."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mortality.actuarial.observed import observed_life_expectancy
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.reading.layouts.labels import format_age
from mortality.reading.messages import listing, printable
from mortality.reading.remedies import suggest_command
from mortality.reading.series.series import Series
from mortality.reading.survey import SourceLike, Survey, survey
from mortality.settings.assumptions import Assumptions
from mortality.settings.read_options import ReadOptions
from mortality.support.phrases import counted
from mortality.support.spans import format_spans

_WIDTH = 110
_AGE = 65
_CELLS_SHOWN = 4
_SHEETS_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Inspection:
    survey: Survey
    suggestion: str = ""

    @property
    def usable(self) -> bool:
        """Return whether `read_sources` would succeed with the same arguments."""
        return not self.survey.errors

    def __repr__(self) -> str:
        found = self.survey
        sections = {
            "Recognised": _table_lines(found.series),
            "Populations": _population_lines(found.dataset),
            "Weekly deaths": [_wrap(text) for text in found.dataset.notes if found.weekly and "eekly deaths" in text],
            "Not used": [_wrap(text) for text in found.unused],
            "Errors": [_wrap(text) for text in found.errors],
        }
        verdict = (
            f"Usable: {counted(len(found.dataset), 'population')}."
            if self.usable
            else f"Not usable: {counted(len(found.errors), 'error')}."
        )
        blocks = ["\n".join([heading, *lines]) for heading, lines in sections.items() if lines]
        return "\n\n".join(filter(None, [*blocks, verdict, self.suggestion]))


def inspect_sources(sources: Sequence[SourceLike], options: ReadOptions, countries: Sequence[str] = ()) -> Inspection:
    found = survey(sources, options, countries)
    return Inspection(found, suggest_command(found, sources, options, countries))


def _wrap(text: str, indent: int = 2) -> str:
    return textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table_lines(all_series: Sequence[Series]) -> list[str]:
    """Describe what each file or sheet holds, with a few sample cells."""
    by_file: dict[tuple[str, ...], list[Series]] = {}
    for series in all_series:
        by_file.setdefault(series.files, []).append(series)
    by_place: dict[str, list[Series]] = {}
    for files, group in by_file.items():
        sheets = {series.sheet for series in group}
        for series in group:
            place = series.place if len(sheets) <= _SHEETS_SHOWN else f"{files[0]}, {len(sheets)} sheets"
            by_place.setdefault(place, []).append(series)
    lines = []
    for place, group in by_place.items():
        extents = {series.extent for series in group}
        years = f"{min(series.years[0] for series in group)}-{max(series.years[-1] for series in group)}"
        extent = extents.pop() if len(extents) == 1 else f"within {years}"
        contents, countries, sexes = map(listing, zip(*((s.content, s.country, s.sex) for s in group), strict=True))
        lines.append(_wrap(f"{place}: {contents} of {countries} ({sexes}), {extent}"))
        lines.append(_wrap(f"such as {'; '.join(map(_sample_cell, group[:_CELLS_SHOWN]))}", indent=4))
    return lines


def _sample_cell(series: Series) -> str:
    """Describe the last year's figure nearest to age 65, so that the user can look it up in the file."""
    known = np.isfinite(series.values)
    year = np.flatnonzero(known.any(axis=0))[-1]
    rows = np.flatnonzero(known[:, year])
    row = rows[np.argmin(np.abs(series.ages[rows] - _AGE))]
    where = f"{series.country} {series.sex}, age {format_age(series.groups[row])} in {series.years[year]}"
    return f"{series.content} {series.values[row, year]:,.10g} ({where})"


def _population_lines(dataset: Dataset) -> list[str]:
    """Describe each population. A country's sexes share an entry if they have the same extent and notes."""
    entries: dict[tuple[str, str, tuple[str, ...]], list[Experience]] = {}
    for population in dataset:
        key = (population.country, _summary(population, dataset), population.notes)
        entries.setdefault(key, []).append(population)
    lines = []
    for (country, summary, notes), sexes in entries.items():
        lines.append(_wrap(f"{country} {listing(each.sex for each in sexes)}: {summary}"))
        shown = [*sexes, *(each.by_amounts() for each in sexes if each.amounts)]
        lines += [_wrap(_last_year_summary(each), indent=4) for each in shown]
        warnings = sexes[0].members.classes.warnings if sexes[0].members else ()
        lines += [_wrap(f"- {note}", indent=4) for note in (*notes, *(f"Warning: {each}" for each in warnings))]
    return lines


def _last_year_summary(population: Experience) -> str:
    """Give the last year's deaths and life expectancy, which a user knows well enough to spot a misreading."""
    year, in_amounts = population.observed_years[-1:], population.source.in_amounts
    figures = []
    if population.deaths is not None:
        deaths = population.deaths[:, year[0] - population.years[0]]
        ages = population.ages[np.isfinite(deaths)]
        within = "" if len(ages) == len(deaths) else f" at ages {format_spans(ages)}"
        figures.append(f"{np.nansum(deaths):,.0f} {'died' if in_amounts else 'deaths'}{within}")
    with np.errstate(all="ignore"):
        expectancy = observed_life_expectancy(population, _AGE, year, Assumptions())[0]
    figures.append(f"e{_AGE} {expectancy:.2f}" if np.isfinite(expectancy) else f"too few ages for e{_AGE}")
    return f"{population.sex} in {year[0]}{' by amounts' * in_amounts}: {', '.join(figures)}"


def _summary(population: Experience, dataset: Dataset) -> str:
    if population.members:  # Its sexes share their notes, so they share the ages and years of their total.
        population = [each for each in dataset if each.country == population.country][-1]
    content = "deaths and exposures" if population.has_counts else "rates alone"
    content += " by lives and by amounts" if population.amounts else " by amounts" * population.source.in_amounts
    ages = f"{population.ages[0]}-{population.ages[-1]}{'+' * population.last_age_is_open}"
    released = f", released {population.source.released}" if population.source.released else ""
    return (
        f"{content}, {population.years[0]}-{population.years[-1]}{population._provisional_words}, ages {ages}{released}"
    )
