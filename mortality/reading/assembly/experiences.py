"""Assemble the series of one country into an experience for each sex."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortality.data.countries import code_for, name_for
from mortality.data.experience import Experience, Source
from mortality.errors import InputError
from mortality.reading.assembly.alignment import infer_population_date, last_age_looks_open
from mortality.reading.assembly.conversions import convert, to_single_ages
from mortality.reading.assembly.merging import merge
from mortality.reading.assembly.plausibility import check_level, data_quality_notes, sex_total_notes
from mortality.reading.layouts.vocabulary import timing_in
from mortality.reading.messages import ReadError, distinct_lines, listing
from mortality.reading.series.measures import best_combination
from mortality.reading.series.series import Series
from mortality.reading.series.units import EITHER_RATE
from mortality.settings.read_options import SEXES, ReadOptions
from mortality.support.arrays import Floats


class Incomplete(ReadError):
    """Deaths lack their exposures, or the reverse. The missing file may be among those that were refused."""


def assemble(
    all_series: Sequence[Series], options: ReadOptions, remarks: Sequence[str] = (), *, beside_lives: bool = False
) -> list[Experience]:
    """Return an experience for each sex, with `remarks` added to the notes of each.

    Amounts `beside_lives` skip the plausibility checks, which one large pension would fail. They are checked against
    the lives afterwards.
    """
    found: dict[str, Experience] = {}
    for sex in SEXES:
        candidates = [series for series in all_series if series.sex == sex]
        if experience := _build_experience(candidates, options, remarks, beside_lives):
            found[sex] = experience
        elif candidates and not (sex == "total" and len(found) == 2):
            raise _incomplete_error(candidates, all_series)
    if len(found) == len(SEXES):
        if notes := tuple(sex_total_notes(*found.values())):
            found = {sex: replace(each, notes=each.notes + notes) for sex, each in found.items()}
    elif found.keys() == {"female", "male"} and (total := sum_of_sexes(found["female"], found["male"])):
        found["total"] = total
    return list(found.values())


def _build_experience(
    candidates: list[Series], options: ReadOptions, remarks: Sequence[str], beside_lives: bool
) -> Experience | None:
    """Build one sex's experience from its best combination of series, or return None if it has no complete one."""
    if not candidates or not (combination := best_combination(candidates)):
        return None
    used = [merge(copies) for copies in combination]
    main, paired = used[0], used[1] if len(used) > 1 else None
    places = listing(series.place for series in used)
    notes = [note for series in used for note in series.notes]
    unused = [series for series in candidates if not any(series in copies for copies in combination)]
    if unused:
        notes.append(
            f"Used the {listing(series.content for series in used)} in {places}, the best there, and not "
            f"{listing(f'the {series.content} in {series.place}' for series in unused)}."
        )
    published = [series for series in unused if series.measure in ("m", "mortality")]
    if published and paired and paired.measure == "population" and main.measure == "deaths":
        paired = infer_population_date(main, paired, published[0], notes)
    converted = convert(main, paired)
    main = converted.series
    if not beside_lives:
        notes += [*remarks, *check_level(converted, places, confirmed=options.per == 1)]
    is_open = main.last_age_is_open
    if not beside_lives and converted.exposures is not None and last_age_looks_open(main, converted.exposures):
        is_open = True
        notes.append(f"Age {main.ages[-1]} has more exposure than the age before, so it is taken as {main.ages[-1]}+.")
    if main.abridged:
        converted = to_single_ages(converted)
    source = _source(used, notes)
    notes += [*converted.notes, *([] if beside_lives else data_quality_notes(converted))]
    return Experience(
        country=main.country,
        sex=main.sex,
        ages=converted.ages,
        years=converted.years,
        rates=converted.rates,
        deaths=converted.deaths,
        exposures=converted.exposures,
        last_age_is_open=is_open,
        source=replace(source, in_amounts=all(series.in_amounts for copies in combination for series in copies)),
        notes=distinct_lines(notes),
    )


def _source(used: list[Series], notes: list[str]) -> Source:
    """Return the source of these series, and add to `notes` if their releases or publishers differ."""
    country = used[0].country
    metadata = [series.metadata for series in used if series.metadata.credit]
    dates = sorted({each.released for each in metadata if each.released})
    credits = dict.fromkeys((not code_for(country) and each.credit_outside_hmd) or each.credit for each in metadata)
    if len(dates) > 1:
        notes.append(f"The files are of different releases ({listing(map(str, dates))}); download both again.")
    if len(credits) > 1:
        notes.append("The files come from different publishers, and may not belong together.")
    files = tuple(dict.fromkeys(file for series in used for file in series.files))
    return Source(name_for(country), files, dates[-1] if dates else None, " ".join(credits))


def _incomplete_error(candidates: list[Series], all_series: Sequence[Series]) -> InputError:
    if ambiguous := next((series for series in candidates if series.measure == "mortality"), None):
        return ReadError(
            f"{ambiguous.place}: a mortality rate may be a central death rate or a probability of dying. "
            "Set --measure m or --measure q.",
            *EITHER_RATE,
        )
    have = candidates[0]
    if np.nanmax(have.values) <= 1 and np.any(have.values % 1 > 0) and not have.chosen:
        return ReadError(
            f"{have.place} is named as {have.content}, but none of its figures is above 1, so they seem to be rates. "
            "Set --measure m for central death rates, or --measure q for probabilities of dying.",
            *EITHER_RATE,
        )
    lacks_deaths = have.measure != "deaths"
    lacking = "deaths" if lacks_deaths else "exposures"
    file = f"{lacking.capitalize()}_{'5x1' if have.abridged else '1x1'}.txt"
    role, is_hmd = "deaths" if lacks_deaths else "exposure", have.metadata.has_hmd_title
    advice = f"Add {file}" if is_hmd or "x1" in have.place else f"Add a column, sheet or file of {lacking}"
    others = [series for series in all_series if (series.measure == "deaths") == lacks_deaths]
    if others:
        other = others[0]
        advice = f"The {other.content} in {other.place} are for {other.sex}, {other.extent}. {advice} to match"
    elif not have.metadata.credit:
        advice += f"; if it is there under another name, set --columns {role}=NAME"
    return Incomplete(
        f"{have.place} has {have.content} for {have.country} {have.sex} ({have.extent}), but there are no "
        f"{lacking} to go with them. {advice}.",
        *({"columns": [f"{'population' if role != 'deaths' and timing_in(n) else role}={n}"]} for n in have.unused[:8]),
    )


def sum_of_sexes(female: Experience, male: Experience) -> Experience | None:
    """Add up both sexes over the ages and years that they share. Return None for rates, which cannot be added."""
    if female.deaths is None or female.exposures is None or male.deaths is None or male.exposures is None:
        return None
    ages, years = np.intersect1d(female.ages, male.ages), np.intersect1d(female.years, male.years)
    last_ages = {(int(each.ages[-1]), each.last_age_is_open) for each in (female, male)}
    is_open = len(last_ages) == 1 and female.last_age_is_open
    if not is_open:
        ages = ages[~np.isin(ages, [age for age, opened in last_ages if opened])]
    if len(ages) == 0 or len(years) == 0:
        return None

    def shared(grid: Floats, of: Experience) -> Floats:
        age, year = ages[0] - of.ages[0], years[0] - of.years[0]
        return grid[age : age + len(ages), year : year + len(years)]

    files = tuple(dict.fromkeys(female.source.files + male.source.files))
    note = "The total is the sum of the female and male counts, where both are given."
    total = Experience.from_counts(
        female.country,
        "total",
        ages,
        years,
        shared(female.deaths, female) + shared(male.deaths, male),
        shared(female.exposures, female) + shared(male.exposures, male),
        last_age_is_open=is_open,
        source=replace(female.source, files=files, in_amounts=female.source.in_amounts and male.source.in_amounts),
        notes=distinct_lines([*female.notes, *male.notes, note]),
    )
    if female.amounts and male.amounts:
        total = replace(total, amounts=sum_of_sexes(female.amounts, male.amounts))
    return total if np.isfinite(total.rates).any() else None
