"""Extend each population that weekly deaths cover by their complete later years, or say why not."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import PurePath

import numpy as np

from mortality.data.countries import code_for
from mortality.data.experience import Experience
from mortality.data.weekly import GROUP_STARTS, PENSION_AGE, WEEKLY_NOTE, Weekly
from mortality.errors import InputError, NotApplicable
from mortality.reading.messages import listing
from mortality.reading.weekly.checks import Overlap, fault_in, level_fault, weekly_deaths
from mortality.reading.weekly.days import Weeks, series_for
from mortality.reading.weekly.next_year import Onward
from mortality.reading.weekly.part_year import missing_weeks, part_year
from mortality.reading.weekly.stmf import WeeklyFile
from mortality.structures.cells import require_years
from mortality.support.spans import format_spans

_CREDIT = "Provisional years and weeks: HMD's Short-term Mortality Fluctuations (STMF) series. CC BY 4.0."
_MOST_NAMED = 12


def extended(populations: Iterable[Experience], files: Sequence[WeeklyFile]) -> tuple[list[Experience], list[str]]:
    """Return the populations in their order, and notes for the whole load on what was added and what was not."""
    by_country: dict[str, list[Experience]] = {}
    for each in (given := list(populations)):
        by_country.setdefault(each.country, []).append(each.alone())
    changed, added, notes = dict[str, Experience](), list[str](), list[str]()
    unused: dict[str, list[str]] = {"do not cover": [], "end no later than the annual data of": []}
    uncovered, outdated = unused.values()
    for country, sexes in by_country.items():
        parts, lacking = series_for(code_for(country) or country, files)
        annual = [without_weekly(each) for each in sexes]
        if not parts:
            uncovered += [country] * bool(code_for(country))  # A fund is not expected to have any.
            continue
        if not lacking and min(each.last_year for each in parts) <= annual[0].years[-1]:
            outdated.append(country)
            continue
        try:
            if lacking:
                raise NotApplicable(f"the files lack {listing(lacking)}")
            longer, fault = _of_one_country(annual, parts)
        except NotApplicable as reason:
            notes.append(f"The weekly deaths of {country} are not used: {reason}.")
            continue
        changed |= {each.label: each for each in longer}
        years = longer[0].provisional_years
        added += [f"{country} {format_spans(years)}"] * bool(len(years))
        if fault or not len(years):
            fault = fault or fault_in(parts, int(longer[0].years[-1]) + 1)
            notes.append(f"The weekly deaths of {country} do not add {longer[0].years[-1] + 1}: {fault}.")
    notes += [f"The weekly deaths {words} {listing(names, _MOST_NAMED)}." for words, names in unused.items() if names]
    heading = [f"Weekly deaths add these provisional years: {'; '.join(added)}."] * bool(added)
    return [changed.get(each.label, each) for each in given], [*heading, *notes]


def without_weekly(data: Experience) -> Experience:
    """Take out what weekly deaths added to a stored population."""
    if data.weekly is None:
        return data
    source = replace(data.source, credit=data.source.credit.replace(_CREDIT, "").strip())
    notes = tuple(note for note in data.notes if WEEKLY_NOTE not in note)
    return replace(data.without_provisional_years(), source=source, notes=notes, weekly=None)


def _of_one_country(sexes: list[Experience], parts: Sequence[Weeks]) -> tuple[list[Experience], str | None]:
    """Extend all the sexes by the same years. Return them, and any fault that keeps the next year out."""
    for each in sexes:
        _require_suitable(each, sexes[0], parts)
    last, fault = int(sexes[0].years[-1]), None
    overlaps, onwards = [Overlap.of(each, parts) for each in sexes], [Onward.of(each) for each in sexes]
    for ahead in count(1):
        year, drifts = last + ahead, (each.drift_fault(ahead) for each in overlaps)
        if any(each.has_not_ended(year) for each in parts):
            break
        if fault := fault_in(parts, year) or next(filter(None, drifts), None):
            break
        longer = [
            onward.extended(each, overlap.scales * weekly_deaths(parts, each.sex, year))
            for each, overlap, onward in zip(sexes, overlaps, onwards, strict=True)
        ]
        if fault := next(filter(None, map(level_fault, longer)), None):
            break
        sexes = longer
    return [
        _marked(each, last, parts, overlap, onward, fault)
        for each, overlap, onward in zip(sexes, overlaps, onwards, strict=True)
    ], fault


def _require_suitable(data: Experience, first_sex: Experience, parts: Sequence[Weeks]) -> None:
    if not data.has_counts or data.amounts or data.members or data.source.in_amounts:
        raise NotApplicable("only a population's own deaths and exposures by lives can be extended")
    if lacking := [each.code for each in parts if data.sex not in each.deaths]:
        raise NotApplicable(f"the weekly file has no {data.sex} deaths for {lacking[0]}, and every sex is needed")
    needed = np.arange(PENSION_AGE, GROUP_STARTS[-1] + 1)
    if data.years[-1] != first_sex.years[-1] or not np.isin(needed, data.ages[np.isfinite(data.rates[:, -1])]).all():
        raise NotApplicable(f"every sex needs data at ages {needed[0]}-{needed[-1]} in the same last year")
    try:
        require_years(data)
    except InputError:
        raise NotApplicable("the annual data has too few years") from None


def _marked(
    data: Experience, last: int, parts: Sequence[Weeks], overlap: Overlap, onward: Onward, fault: str | None
) -> Experience:
    """Record the years after the `last` annual one as provisional, with the weeks that follow them."""
    errors = {year: overlap.error(year - last) for year in range(last + 1, int(data.years[-1]) + 1)}
    weekly = Weekly(errors=errors, part_year=None if fault else part_year(data, parts, overlap, onward))
    files, notes = list(dict.fromkeys(each.file for each in parts)), []
    named = listing([PurePath(each).name for each in files])  # Each download has a folder of its own.
    if errors:
        series = f" ({' + '.join(each.code for each in parts)})" * (len(parts) > 1)
        notes.append(
            f"The figures for {format_spans(errors)} are provisional, from the {WEEKLY_NOTE} {named}{series}. "
            f"From age 65 those were {np.exp(overlap.gaps[last]):.1%} of the annual deaths in {last}, and are scaled "
            "to match. The exposures and the single ages are estimates, and the last year's mortality has a standard "
            f"error of {max(errors.values()):.1%}, apart from any later revision of the annual data."
        )
    if fault:
        notes.append(f"The {WEEKLY_NOTE} {named} do not add {data.years[-1] + 1}: {fault}.")
    elif gap := missing_weeks(data, parts):
        notes.append(f"The {WEEKLY_NOTE} {named} do not show {data.years[-1] + 1} so far: {gap}.")
    if not (errors or weekly.part_year):
        return replace(data, notes=(*data.notes, *notes))
    source = replace(
        data.source,
        files=tuple(dict.fromkeys([*data.source.files, *files])),
        credit=f"{data.source.credit} {_CREDIT}".strip(),
    )
    return replace(data, source=source, notes=(*data.notes, *notes), weekly=weekly)
