"""Readies a population's other sex and its group for a structure that links them."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from mortality.data.experience import Companions, Experience
from mortality.errors import MortalityError
from mortality.settings.assumptions import Assumptions
from mortality.structures import group
from mortality.support.spans import parse_span, parse_spans


def aligned_companions(
    data: Experience, links: str, assumptions: Assumptions, prepare: Callable[[Experience], Experience]
) -> Companions:
    """On the ages and years of `data`, and prepared as it is. The group becomes one summed series for each sex.

    The group starts with the population, or with --years if that is earlier.
    """
    sexes, sums = [], []
    if other := group.other_sex(data):
        with suppress(MortalityError):  # with nothing in common it is as good as absent
            sexes.append(prepare(group.cut_to(other, data.ages, data.observed_years, data.years[-1])).alone())
    if links == "group" and data.companions.group:
        first = parse_span(assumptions.years or "0-")[0] or data.years[0]
        excluded = [*data.excluded_years, *parse_spans(assumptions.exclude_years or "0")]
        years = np.setdiff1d(np.arange(first, data.observed_years[-1] + 1), excluded)
        name = "+".join(dict.fromkeys(each.country for each in data.companions.group))

        def summed(sex: str) -> Experience:
            return prepare(group.summed(group.members_of_sex(data.companions.group, sex), name, sex, data.ages, years))

        with group.skipping_for_companions():
            sums.append(summed(data.sex))
        with suppress(MortalityError):
            sums += [summed(each.sex) for each in sexes]
    return Companions(tuple(sexes), group=tuple(sums))
