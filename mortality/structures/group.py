"""Align a population with related ones, and sum the group whose trend it shares."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from mortality.data.experience import Experience
from mortality.data.weekly import Weekly
from mortality.errors import InputError, NotApplicable
from mortality.structures import cells
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

_OTHER_SEX = {"female": "male", "male": "female"}


def other_sex(experience: Experience) -> Experience | None:
    return experience.of_sex(_OTHER_SEX[experience.sex]) if experience.sex in _OTHER_SEX else None


@contextmanager
def skipping_for_companions() -> Iterator[None]:
    """Turn bad input in a related population into a skipped model, since this population is not at fault."""
    try:
        yield
    except InputError as error:
        raise NotApplicable(str(error)) from error


def on_shared_cells(experience: Experience, other: Experience) -> tuple[tuple[Experience, Experience], list[str]]:
    """Cut two populations to the ages and years that both have, and return the first one's notes too."""
    pair = cells.usable(experience)[0], other.select()
    for _ in range(2):  # a cut to the other's ages can empty a year
        ages = np.intersect1d(pair[0].ages, pair[1].ages)
        years = np.intersect1d(pair[0].observed_years, pair[1].observed_years)
        require_overlap(experience, other.label, ages, years)
        with skipping_for_companions():
            (first, notes), (second, _) = (cells.usable(cut_to(one, ages, years, experience.years[-1])) for one in pair)
        pair = first, second
    return pair, notes + left_out_notes(experience, other.label, first)


def require_overlap(experience: Experience, name: str, ages: Ints, years: Ints) -> None:
    """Raise unless the shared ages and years are enough to fit, and reach the population's last year."""
    if len(ages) < cells.FEWEST_AGES or len(years) < cells.FEWEST_YEARS or years[-1] < experience.observed_years[-1]:
        raise NotApplicable(
            f"{experience.label} and {name} share ages {format_spans(ages) or 'none'} and years "
            f"{format_spans(years) or 'none'}. This model needs {cells.FEWEST_YEARS} years in common, up to "
            f"{experience.observed_years[-1]}. Supply them, or end --years earlier."
        )


def cut_to(experience: Experience, ages: Ints, years: Ints, last_year: int) -> Experience:
    others = np.setdiff1d(experience.years, years)
    return experience.select(years=(years[0], last_year), ages=(ages[0], ages[-1]), exclude_years=others)


def left_out_notes(experience: Experience, name: str, kept: Experience) -> list[str]:
    """Describe the ages and years that were dropped to align the population with the one called `name`."""
    lost = {
        "Ages": np.setdiff1d(experience.ages, kept.ages),
        "Years": np.setdiff1d(experience.observed_years, kept.observed_years),
    }
    return [
        f"{kind} {format_spans(values)} are not fitted, because this population and {name} do not both have data there."
        for kind, values in lost.items()
        if len(values)
    ]


def members_of_sex(group: Sequence[Experience], sex: str) -> list[Experience]:
    """Pick each country's series of that sex. A missing total is replaced by its females and males."""
    members = []
    for country in dict.fromkeys(each.country for each in group):
        held = {each.sex: each for each in group if each.country == country}
        sexes = [sex] if sex in held or sex in _OTHER_SEX else list(_OTHER_SEX)
        if not all(each in held and held[each].has_counts for each in sexes):
            raise NotApplicable(
                f"{country} has no {sex} deaths and exposures to add to the group. Leave it out of --group."
            )
        members += [held[each] for each in sexes]
    return members


def summed(members: Sequence[Experience], name: str, sex: str, ages: Ints, years: Ints) -> Experience:
    """Sum the members over the ages and years that all have, since a change of members would look like a trend."""
    members = [each.select() for each in members]
    for each in members:
        ages, years = np.intersect1d(ages, each.ages), np.intersect1d(years, each.observed_years)
    if len(ages) < cells.FEWEST_AGES or len(years) < cells.FEWEST_YEARS:
        raise NotApplicable(
            f"The members of {name} have under {cells.FEWEST_YEARS} of the fitted years, or too few of the ages, in "
            "common. Leave the shortest series out of --group."
        )
    span = np.arange(years[0], years[-1] + 1)

    def cut(member: Experience, grid: Floats) -> Floats:
        return np.asarray(grid[np.ix_(ages - member.ages[0], span - member.years[0])])

    totals = np.sum([[cut(each, grid) for grid in cells.known_counts(each)] for each in members], axis=0)
    deaths, exposures = np.where(np.isin(span, years), totals, np.nan)
    errors = dict(sorted(pair for each in members for pair in each.provisional_errors.items()))  # each year's largest
    total = Experience.from_counts(name, sex, ages, span, deaths, exposures)
    return replace(total, weekly=Weekly(errors=errors)) if errors else total
