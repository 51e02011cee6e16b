"""Attach to each population the other series that its forecast may use."""

from collections.abc import Iterable, Sequence

from mortality.data.countries import code_for
from mortality.data.experience import Companions, Experience
from mortality.errors import InputError
from mortality.support.phrases import did_you_mean


def with_companions(
    populations: Sequence[Experience],
    available: Iterable[Experience],
    reference: str | None = None,
    group: Sequence[str] = (),
) -> list[Experience]:
    """Give each population its country's other sexes, its reference and its group, all taken from `available`."""
    by_country: dict[str, list[Experience]] = {}
    for each in sorted(available, key=lambda each: (each.country, each.sex)):
        by_country.setdefault(each.country, []).append(each.alone())
    references = _series_of(by_country, [reference] if reference else [], "--reference")
    members = _series_of(by_country, group, "--group")
    result = []
    for population in populations:
        sexes = tuple(each for each in by_country.get(population.country, []) if each.sex != population.sex)
        result.append(population._part(companions=Companions(sexes, references, members)))
    return result


def country_named(name: str, countries: Iterable[str]) -> str | None:
    """Return the one of `countries` that a code or a name refers to, ignoring case."""
    available = {country.casefold(): country for country in countries}
    return available.get(name.strip().casefold()) or available.get((code_for(name) or "").casefold())


def _series_of(by_country: dict[str, list[Experience]], names: Sequence[str], flag: str) -> tuple[Experience, ...]:
    """Return every sex of the named countries, or raise an error that names the `flag` they were given in."""
    countries = set()
    for name in names:
        if (country := country_named(name, by_country)) is None:
            raise InputError(
                f"{flag} {name!r} is neither in the sources nor in the database.{did_you_mean(name, by_country)} "
                "Add its files as a SOURCE."
            )
        countries.add(country)
    return tuple(each for country in sorted(countries) for each in by_country[country])
