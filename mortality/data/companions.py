"""Gives each population the other series that its forecast may draw on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from mortality.data.countries import code_for
from mortality.data.experience import Companions, Experience
from mortality.errors import InputError
from mortality.support.phrases import did_you_mean


def with_companions(
    populations: Sequence[Experience],
    held: Iterable[Experience],
    reference: str | None = None,
    group: Sequence[str] = (),
) -> list[Experience]:
    """The populations, each with its country's other sexes and the named countries, taken from all that is `held`."""
    by_country: dict[str, list[Experience]] = {}
    for each in sorted(held, key=lambda each: (each.country, each.sex)):
        by_country.setdefault(each.country, []).append(each.alone())
    references = _named(by_country, [reference] if reference else [], "--reference")
    members = _named(by_country, group, "--group")
    result = []
    for population in populations:
        sexes = tuple(each for each in by_country.get(population.country, []) if each.sex != population.sex)
        result.append(replace(population, companions=Companions(sexes, references, members)))
    return result


def country_named(name: str, countries: Iterable[str]) -> str | None:
    """The one that a code or a name means, in any case."""
    held = {country.casefold(): country for country in countries}
    return held.get(name.strip().casefold()) or held.get((code_for(name) or "").casefold())


def _named(by_country: dict[str, list[Experience]], names: Sequence[str], flag: str) -> tuple[Experience, ...]:
    countries = set()
    for name in names:
        if (country := country_named(name, by_country)) is None:
            raise InputError(
                f"{flag} {name!r} is neither in the sources nor in the database.{did_you_mean(name, by_country)} "
                "Add its files as a SOURCE."
            )
        countries.add(country)
    return tuple(each for country in sorted(countries) for each in by_country[country])
