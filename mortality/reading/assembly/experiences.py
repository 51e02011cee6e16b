"""Putting the series of one country together into an experience for each sex."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortality.data.countries import code_for, name_for
from mortality.data.experience import Experience, Source
from mortality.errors import InputError
from mortality.reading.assembly.alignment import dated_by_rates, last_age_looks_open
from mortality.reading.assembly.conversions import convert, to_single_ages
from mortality.reading.assembly.merging import merge
from mortality.reading.assembly.plausibility import check_level, doubts, sexes_disagree
from mortality.reading.layouts.vocabulary import timing_in
from mortality.reading.messages import Refusal, distinct_lines, listing
from mortality.reading.series.measures import best_basis
from mortality.reading.series.series import Series
from mortality.settings.read_options import SEXES, ReadOptions
from mortality.support.arrays import Floats


class Incomplete(Refusal):
    """Half of a pair. The other half may be among the files that were refused."""


def assemble(
    held: Sequence[Series], options: ReadOptions, remarks: Sequence[str] = (), *, beside_lives: bool = False
) -> list[Experience]:
    """`remarks` are notes for every sex, on choices made before the files were read.

    Amounts `beside_lives` are checked against those afterwards: one large pension would fail the checks here.
    """
    found: dict[str, Experience] = {}
    for sex in SEXES:
        offers = [series for series in held if series.sex == sex]
        basis = best_basis(offers)
        if basis:
            found[sex] = _experience(offers, basis, options, remarks, beside_lives)
        elif offers and not (sex == "total" and len(found) == 2):
            raise _incomplete(offers, held)
    if len(found) == len(SEXES):
        if notes := tuple(sexes_disagree(*found.values())):
            found = {sex: replace(each, notes=each.notes + notes) for sex, each in found.items()}
    elif found.keys() == {"female", "male"} and (total := sum_of_sexes(found["female"], found["male"])):
        found["total"] = total
    return list(found.values())


def _experience(
    offers: list[Series], basis: list[list[Series]], options: ReadOptions, remarks: Sequence[str], beside_lives: bool
) -> Experience:
    used = [merge(copies) for copies in basis]
    top, bottom = used[0], used[1] if len(used) > 1 else None
    places = listing(series.place for series in used)
    notes = [note for series in used for note in series.notes]
    spare = [series for series in offers if not any(series in copies for copies in basis)]
    if spare:
        notes.append(
            f"Used the {listing(series.content for series in used)} in {places}, the best there, and not "
            f"{listing(f'the {series.content} in {series.place}' for series in spare)}."
        )
    published = [series for series in spare if series.measure in ("m", "mortality")]
    if published and bottom and bottom.measure == "population" and top.measure == "deaths":
        bottom = dated_by_rates(top, bottom, published[0], notes)
    converted = convert(top, bottom)
    top = converted.series
    if not beside_lives:
        notes += [*remarks, *check_level(converted, places, vouched=options.per == 1)]
    is_open = top.last_age_is_open
    if not beside_lives and converted.exposures is not None and last_age_looks_open(top, converted.exposures):
        is_open = True
        notes.append(f"Age {top.ages[-1]} has more exposure than the age before, so it is taken as {top.ages[-1]}+.")
    if top.abridged:
        converted = to_single_ages(converted)
    source = _source(used, notes)
    notes += [*converted.notes, *([] if beside_lives else doubts(converted))]
    return Experience(
        country=top.country,
        sex=top.sex,
        ages=converted.ages,
        years=converted.years,
        rates=converted.rates,
        deaths=converted.deaths,
        exposures=converted.exposures,
        last_age_is_open=is_open,
        source=replace(source, in_amounts=all(series.in_amounts for copies in basis for series in copies)),
        notes=distinct_lines(notes),
    )


def _source(used: list[Series], notes: list[str]) -> Source:
    country = used[0].country
    facts = [series.facts for series in used if series.facts.credit]
    dates = sorted({each.released for each in facts if each.released})
    credits = dict.fromkeys((not code_for(country) and each.credit_outside_hmd) or each.credit for each in facts)
    if len(dates) > 1:
        notes.append(f"The files are of different releases ({listing(map(str, dates))}); download both again.")
    if len(credits) > 1:
        notes.append("The files come from different publishers, and may not belong together.")
    files = tuple(dict.fromkeys(file for series in used for file in series.files))
    return Source(name_for(country), files, dates[-1] if dates else None, " ".join(credits))


def _incomplete(offers: list[Series], held: Sequence[Series]) -> InputError:
    if unsettled := next((series for series in offers if series.measure == "mortality"), None):
        return Refusal(
            f"{unsettled.place}: a mortality rate may be a central death rate or a probability of dying. "
            "Set --measure m or --measure q.",
            {"measure": "m"},
            {"measure": "q"},
        )
    have = offers[0]
    lacks_deaths = have.measure != "deaths"
    lacking = "deaths" if lacks_deaths else "exposures"
    file = f"{lacking.capitalize()}_{'5x1' if have.abridged else '1x1'}.txt"
    role, is_hmd = "deaths" if lacks_deaths else "exposure", have.facts.has_hmd_title
    advice = f"Add {file}" if is_hmd or "x1" in have.place else f"Add a column, sheet or file of {lacking}"
    others = [series for series in held if (series.measure == "deaths") == lacks_deaths]
    if others:
        other = others[0]
        advice = f"The {other.content} in {other.place} are for {other.sex}, {other.extent}. {advice} to match"
    elif not have.facts.credit:
        advice += f"; if it is there under another name, set --columns {role}=NAME"
    return Incomplete(
        f"{have.place} has {have.content} for {have.country} {have.sex} ({have.extent}), but there are no "
        f"{lacking} to go with them. {advice}.",
        *({"columns": [f"{'population' if role != 'deaths' and timing_in(n) else role}={n}"]} for n in have.unused[:4]),
    )


def sum_of_sexes(female: Experience, male: Experience) -> Experience | None:
    """Both sexes over the ages and years that they share. Rates alone cannot be added."""
    if female.deaths is None or female.exposures is None or male.deaths is None or male.exposures is None:
        return None
    ages, years = np.intersect1d(female.ages, male.ages), np.intersect1d(female.years, male.years)
    tops = {(int(each.ages[-1]), each.last_age_is_open) for each in (female, male)}
    is_open = len(tops) == 1 and female.last_age_is_open
    if not is_open:
        ages = ages[~np.isin(ages, [age for age, opened in tops if opened])]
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
