"""Explain why deaths have no exposures, or exposures no deaths. The missing file may be misnamed or refused."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from mortality.data.experience import Experience
from mortality.reading.layouts.languages import QUALIFIERS
from mortality.reading.layouts.titles import without_descriptions
from mortality.reading.layouts.vocabulary import fold, split_camel_case
from mortality.reading.messages import Fix, ReadError, flag
from mortality.reading.publishers.hmd_archive import Plan
from mortality.reading.series.context import UNNAMED
from mortality.reading.series.request import Request, population_key
from mortality.reading.series.series import Series

_MAX_COUNTRIES = 60


def with_shared_name(series: Sequence[Series], request: Request) -> list[Series]:
    """Join a folder's deaths and exposures if one file names their population and the other names none at all."""
    joined = list(series)
    folders: dict[str, list[int]] = {}
    for at, each in enumerate(series):
        folders.setdefault(_folder(each.files[0]), []).append(at)
    for own in folders.values():
        halves = {(series[at].country, series[at].is_named, series[at].measure == "deaths") for at in own}
        named, unnamed = ([series[at] for at in own if series[at].is_named == side] for side in (True, False))
        is_pair = len(halves) == len({is_deaths for _, _, is_deaths in halves}) == 2 and named and unnamed
        if is_pair and not request.name and not any(map(_has_own_name, unnamed)):
            country = named[0].country
            for at in (at for at in own if not series[at].is_named):
                note = (
                    f"{series[at].place} names no population, and is taken to be of {country}, like {named[0].place}."
                )
                notes = (text for text in series[at].notes if not text.startswith(UNNAMED))
                joined[at] = replace(series[at], country=country, notes=(note, *notes))
    return joined


def explain_unpaired(
    unpaired: Mapping[str, tuple[Series, ReadError]],
    series: Sequence[Series],
    complete: Sequence[Experience],
    plan: Plan,
    request: Request,
) -> list[ReadError]:
    """Return the errors to show. `unpaired` maps each incomplete population's key to a series and its error."""
    errors = [error for _, error in unpaired.values()]
    if mismatch := _wrong_partner([lone for lone, _ in unpaired.values()], series, plan, request):
        errors.insert(0, mismatch)
    countries = list(dict.fromkeys(population.country for population in complete))
    if 0 < len(countries) <= _MAX_COUNTRIES and "," not in "".join(countries):
        errors[0] = ReadError(str(errors[0]), *errors[0].fixes, {"countries": countries})
    folders = {_folder(lone.files[0]) for lone, _ in unpaired.values()}
    related = [
        refusal
        for file, country, refusal in plan.refused
        if population_key(country) in unpaired or _folder(file.name) in folders
    ]
    return [*errors, *related[:3]]


def _has_own_name(series: Series) -> bool:
    """Return whether a file's name has a word that may name a population. A download's serial number does not."""
    parts = [part for part in re.split(r"[\W_]+", PurePosixPath(series.files[0]).stem) if part.isalpha()]
    words = re.split(r"[ _]", without_descriptions(split_camel_case(" ".join(parts))))
    return any(len(word) > 1 and fold(word) not in QUALIFIERS | {"sex", "and"} for word in words)


def _folder(name: str) -> str:
    return name.rpartition("/")[0]


def _wrong_partner(unpaired: list[Series], series: Sequence[Series], plan: Plan, request: Request) -> ReadError | None:
    """Return an error if a file looks like the partner of an unpaired series but is for another population."""
    lone = unpaired[0]
    partners = {each.files[0]: each for each in series if (each.measure == "deaths") != (lone.measure == "deaths")}
    countries = plan.other_countries | {file: each.country for file, each in partners.items()}
    in_same_folder = [file for file in countries if _folder(file) == _folder(lone.files[0])]
    also_unpaired = [each.files[0] for each in unpaired if each.files[0] in countries]
    for file in also_unpaired or (in_same_folder if len(in_same_folder) == 1 else []):
        if population_key(countries[file]) == population_key(lone.country) or file == lone.files[0]:
            continue
        partner = partners.get(file)
        advice, fixes = "Use files of the same country.", list[Fix]()
        if partner and not (lone.is_named and partner.is_named):
            named = [each.country for each in (lone, partner) if each.is_named]
            name = named[0] if named else _folder(file).rpartition("/")[2] or "population"
            if name != request.name:
                advice, fixes = f"If they are one, set {flag('name', name)}.", [{"name": name}]
                # A word in a file's name may be that of a region, whose people are not those of the other file.
                if any(_has_own_name(each) for each in (lone, partner) if not each.is_named):
                    fixes = []
        message = f"{lone.place} is for {lone.country} and {file} for {countries[file]}: different populations."
        return ReadError(f"{message} {advice}", *fixes)
    return None
