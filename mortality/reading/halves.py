"""Why deaths have no exposures, or exposures no deaths: the other half may be misnamed, or refused."""

from collections.abc import Mapping, Sequence

from mortality.data.experience import Experience
from mortality.reading.messages import Fix, Refusal, flag
from mortality.reading.publishers.hmd_archive import Plan
from mortality.reading.series.request import Request, population_key
from mortality.reading.series.series import Series

_MOST_COUNTRIES = 60


def explain_halves(
    halves: Mapping[str, tuple[Series, Refusal]],
    series: Sequence[Series],
    whole: Sequence[Experience],
    plan: Plan,
    request: Request,
) -> list[Refusal]:
    """`halves` has a series and the refusal for each population's key."""
    faults = [fault for _, fault in halves.values()]
    if stranger := _stranger_beside([half for half, _ in halves.values()], series, plan, request):
        faults.insert(0, stranger)
    countries = list(dict.fromkeys(population.country for population in whole))
    if 0 < len(countries) <= _MOST_COUNTRIES and "," not in "".join(countries):
        faults[0] = Refusal(str(faults[0]), *faults[0].fixes, {"countries": countries})
    folders = {_folder(half.files[0]) for half, _ in halves.values()}
    related = [
        refusal
        for file, country, refusal in plan.refused
        if population_key(country) in halves or _folder(file.name) in folders
    ]
    return [*faults, *related[:3]]


def _folder(name: str) -> str:
    return name.rpartition("/")[0]


def _stranger_beside(halves: list[Series], series: Sequence[Series], plan: Plan, request: Request) -> Refusal | None:
    """Names a file that looks like a half's partner but is for another population."""
    half = halves[0]
    partners = {each.files[0]: each for each in series if (each.measure == "deaths") != (half.measure == "deaths")}
    countries = plan.other_countries | {file: each.country for file, each in partners.items()}
    beside = [file for file in countries if _folder(file) == _folder(half.files[0])]
    alone = [each.files[0] for each in halves if each.files[0] in countries]
    for file in alone or (beside if len(beside) == 1 else []):
        if population_key(countries[file]) == population_key(half.country) or file == half.files[0]:
            continue
        partner = partners.get(file)
        advice, fixes = "Use files of the same country.", list[Fix]()
        if partner and not (half.is_named and partner.is_named):
            named = [each.country for each in (half, partner) if each.is_named]
            name = named[0] if named else _folder(file).rpartition("/")[2] or "population"
            if name != request.name:
                advice, fixes = f"If they are one, set {flag('name', name)}.", [{"name": name}]
        message = f"{half.place} is for {half.country} and {file} for {countries[file]}: different populations."
        return Refusal(f"{message} {advice}", *fixes)
    return None
