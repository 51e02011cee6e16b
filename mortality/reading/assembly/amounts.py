"""Attach the experience by amounts to that by lives. An error in the amounts never stops the lives being read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.reading.assembly.experiences import assemble
from mortality.reading.assembly.plausibility import check_amounts
from mortality.reading.messages import listing, printable, quote
from mortality.reading.series.request import population_key
from mortality.reading.series.series import DeferredAmounts, Series
from mortality.settings.read_options import ReadOptions

AMOUNTS_NOT_USED = "were not used, so a book is valued on lives."


def with_amounts(populations: list[Experience], all_series: Sequence[Series], options: ReadOptions) -> list[Experience]:
    """Attach amounts to the sexes of one country, given the series that they were made from."""
    tables = list(dict.fromkeys(series.amounts for series in all_series if series.amounts))
    if not tables or all(each.source.in_amounts for each in populations):
        return populations
    found = _attach(populations, tables, options)
    if options.scale and not any(each.amounts for each in found):
        # A scale that suits the lives, such as exposures in thousands, need not be that of the amounts.
        unscaled = _attach(populations, tables, options.model_copy(update={"scale": []}))
        return unscaled if any(each.amounts for each in unscaled) else found
    return found


def _attach(populations: list[Experience], tables: list[DeferredAmounts], options: ReadOptions) -> list[Experience]:
    """Attach to each sex its amounts if they pass the checks, and otherwise a note that says why not."""
    names = listing(quote(name) for table in tables for name in table.names)
    not_used = f"The amounts ({names}) {AMOUNTS_NOT_USED}"
    try:
        by_sex = _amounts_by_sex(populations[0].country, tables, options)
    except InputError as error:
        return [_with_notes(each, f"{not_used} {error}") for each in populations]
    found: list[Experience] = []
    for lives in populations:
        amounts = by_sex.get(lives.sex)
        try:
            if amounts is None:
                raise InputError(f"There are none for {lives.label}. Fill them in.")
            # A sum may hide an error in one sex.
            if lives.sex == "total" and any(each.sex in by_sex and not each.amounts for each in found):
                raise InputError("Those of one sex cannot be used; see its note.")
            is_open = lives.last_age_is_open if lives.ages[-1] == amounts.ages[-1] else amounts.last_age_is_open
            source = replace(lives.source, in_amounts=True)
            paired = replace(lives, amounts=replace(amounts, last_age_is_open=is_open, source=source, notes=()))
            warnings = check_amounts(lives, paired.by_amounts())
        except InputError as error:
            found.append(_with_notes(lives, f"{not_used} {error}"))
            continue
        notes = [f"By amounts: {note}" for note in amounts.notes if note not in lives.notes]
        kept = f"The amounts ({names}) were read too. A book is valued on them, and everything else on lives."
        found.append(_with_notes(paired, kept, *notes, *warnings))
    return found


def _amounts_by_sex(country: str, tables: list[DeferredAmounts], options: ReadOptions) -> dict[str, Experience]:
    every = (series for table in tables for series in table.read(tuple(options.scale)))
    own = [replace(each, country=country) for each in every if population_key(each.country) == population_key(country)]
    if len({series.measure == "deaths" for series in own}) == 1:
        given, lacking = ("died", "exposed") if own[0].measure == "deaths" else ("exposed", "died")
        raise InputError(f"There are amounts {given} but no amounts {lacking}. Add them, named 'amounts {lacking}'.")
    return {each.sex: each for each in assemble(own, options, beside_lives=True) if np.isfinite(each.rates).any()}


def _with_notes(population: Experience, *notes: str) -> Experience:
    return replace(population, notes=(*population.notes, *map(printable, notes)))
