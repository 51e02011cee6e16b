"""A fund takes its trend, shocks and missing ages from a reference: every model is fitted to the reference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortality.actuarial.credibility import relate
from mortality.actuarial.relation import Relation
from mortality.actuarial.surface import Surface
from mortality.data.companions import country_named
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.fitting import Fitter, select_data
from mortality.models import LONG, last_years
from mortality.settings.assumptions import Assumptions
from mortality.support.phrases import did_you_mean
from mortality.support.spans import OPEN_END, format_spans, parse_span

_MOST_YEARS = 20  # older deaths say little about today's gap


@dataclass(frozen=True, eq=False)
class ReferenceFitter(Fitter):
    """Fits a `fund`'s models to its reference, which is the `experience`."""

    fund: Experience

    def relation(
        self, model_ages: range, central: Callable[[int], Surface], sample: Callable[[int], Surface] | None
    ) -> Relation:
        """The fund's relation to the reference, which all models share unless the fund has later years.

        Those are set against the model's own projection of the reference. `central` gives its best estimate for so
        many years, and `sample` some simulated paths, if intervals are wanted.
        """
        own, reference = self._side_by_side
        if (ahead := int(own.years[-1] - reference.years[-1])) <= 0:
            return self._observed_relation
        ages, steps = np.array(model_ages), np.arange(1, ahead + 1)
        projected = pd.DataFrame(central(ahead).period_rates(ages, steps)[0].T, ages, reference.years[-1] + steps)
        relation = relate(own, reference, projected)
        if not len(relation.later_years):
            raise NotApplicable(f"This model has none of the ages that {own.label} has after {reference.years[-1]}.")
        errors = relation.projection_errors(sample(ahead).period_rates) if sample else None
        return replace(relation, reference_errors=errors)

    @cached_property
    def _side_by_side(self) -> tuple[Experience, Experience]:
        return _side_by_side(self.fund, self.experience, self.assumptions)

    @cached_property
    def _observed_relation(self) -> Relation:
        return relate(*self._side_by_side)


def fitter_for(experience: Experience, assumptions: Assumptions) -> Fitter:
    """A fitter of the population itself, or for a fund of its reference."""
    fitted = fitted_population(experience, assumptions)
    return Fitter(experience, assumptions) if fitted is experience else ReferenceFitter(fitted, assumptions, experience)


def population_of(fitter: Fitter) -> Experience:
    """The population that is projected: for a fund, not the one that is fitted."""
    return fitter.fund if isinstance(fitter, ReferenceFitter) else fitter.experience


def fitted_population(experience: Experience, assumptions: Assumptions) -> Experience:
    """What the models are fitted to: a fund's reference, else the population itself. Refuses what cannot serve."""
    fitted = experience
    if is_fund(experience, assumptions):
        if (reference := reference_of(experience, experience.sex)) is None:
            held = experience.companions.reference
            raise InputError(
                f"The reference {held[0].country} has no {experience.sex} data for {experience.label}, only "
                f"{', '.join(each.sex for each in held)}. Choose another --reference, or other --sexes."
            )
        _side_by_side(experience, fitted := reference, assumptions)
    if (year := assumptions.valuation_year) is not None and year < fitted.years[0]:
        raise InputError(f"--valuation-year {year} is before {fitted.years[0]}, when {fitted.label} starts. Raise it.")
    return fitted


def year_after_the_data(experience: Experience, assumptions: Assumptions) -> int:
    """The default valuation year: after a fund's data or its reference's, whichever ends later."""
    both = (experience, fitted_population(experience, assumptions))
    return max(int(select_data(each.alone(), assumptions, LONG).years[-1]) for each in both) + 1


def is_fund(experience: Experience, assumptions: Assumptions) -> bool:
    """Whether it has a reference other than itself, and --funds does not leave it out."""
    held = experience.companions.reference
    is_chosen = not assumptions.funds or any(country_named(name, [experience.country]) for name in assumptions.funds)
    return (
        bool(held)
        and is_chosen
        and not any(each.country == experience.country and _is_same(each, experience) for each in held)
    )


def reference_of(fund: Experience, sex: str) -> Experience | None:
    """The fund's reference of that sex, with the companions that it has when it is projected itself."""
    held = fund.companions.reference
    companions = replace(fund.companions, sexes=tuple(each for each in held if each.sex != sex), reference=())
    return next((replace(each, companions=companions) for each in held if each.sex == sex), None)


def check_funds(countries: Sequence[str], assumptions: Assumptions) -> None:
    if assumptions.funds and not assumptions.reference:
        raise InputError("--funds says which populations take --reference, so give that too.")
    for name in assumptions.funds:
        if country_named(name, countries) is None:
            raise InputError(f"--funds {name!r} is not in the data.{did_you_mean(name, countries)} Check its name.")


def _is_same(one: Experience, other: Experience) -> bool:
    """Compares the figures, since in a notebook a fund may carry its nation's name."""
    return one.sex == other.sex and one.checksum == other.checksum


def fund_data(fund: Experience, assumptions: Assumptions) -> Experience:
    """The ages and years of a fund that its level and its ratings rest on."""
    ages = parse_span(assumptions.ages) if assumptions.ages else (0, OPEN_END)
    return select_data(fund.alone(), assumptions, last_years(_MOST_YEARS), ages)


def _side_by_side(fund: Experience, reference: Experience, assumptions: Assumptions) -> tuple[Experience, Experience]:
    """The fund's recent years, and the reference up to its last chosen year. Refuses a pair that cannot be compared."""
    if not fund.has_counts:
        raise InputError(
            f"{fund.label} has rates alone, and its credibility against --reference rests on its deaths and "
            "exposures. Supply those, or name the populations that have them in --funds."
        )
    own, reference = fund_data(fund, assumptions), reference.alone()
    last_year = select_data(reference, assumptions, LONG).years[-1]
    if len(absent := np.setdiff1d(own.observed_years[own.observed_years <= last_year], reference.observed_years)):
        spans = format_spans(absent)
        remedy = "" if len(absent) == len(own.observed_years) else f", or add --exclude-years {spans.replace(' ', '')}"
        raise InputError(
            f"The reference {reference.label} has no data for {spans}, which {fund.label} has: it covers "
            f"{format_spans(reference.observed_years)}. Supply a reference with those years{remedy}."
        )
    if len(np.intersect1d(own.ages, reference.select().ages)) < 3:
        raise InputError(
            f"{fund.label} (ages {own.ages[0]}-{own.ages[-1]}) and its reference {reference.label} (ages "
            f"{reference.ages[0]}-{reference.ages[-1]}) share under three ages. Choose another --reference."
        )
    return own.select(years=(0, int(own.observed_years[-1]))), reference.select(years=(0, int(last_year)))
