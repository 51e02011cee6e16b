"""What in a fund's experience makes its relation to the reference doubtful."""

from functools import lru_cache

from mortality.actuarial.misfit import Misfit, find_misfits
from mortality.actuarial.relation import Relation
from mortality.diagnostics.outliers import RECENT_YEARS
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.shocks import PANDEMIC
from mortality.forecast.simulation import CalibratedModel
from mortality.support.spans import format_spans

_PLAUSIBLE_LEVELS = (0.4, 2.5)


def fund_warnings(model: CalibratedModel) -> list[str]:
    of_records = model.population.members.classes.warnings if model.population.members else ()
    return [*of_records, *(_of_relation(model.relation) if model.relation else ())]


def later_years_notes(model: CalibratedModel) -> list[str]:
    if (relation := model.relation) is None or not relation.years_ahead:
        return []
    return [
        f"The data of {relation.reference} ends in {relation.last_reference_year}, so the fund's deaths of "
        f"{format_spans(relation.later_years)} are set against each model's own projection of it, whose uncertainty "
        f"the paths include. Lives are valued on 1 January {model.valuation_year}."
    ]


@lru_cache(maxsize=4)  # a population's models share one relation
def _of_relation(relation: Relation) -> tuple[str, ...]:
    level, warnings = (
        relation.level[0],
        [_in_words(each, relation.fund.source.in_amounts) for each in find_misfits(relation)],
    )
    if not _PLAUSIBLE_LEVELS[0] <= level <= _PLAUSIBLE_LEVELS[1]:
        warnings.append(
            f"The fund's mortality is {level:.0%} of its reference's, which few funds' is. Check that its deaths are "
            "complete, and that deaths and exposures are both lives or both amounts."
        )
    if relation.central_age < HEADLINE_AGE:
        warnings.append(
            f"The fund's deaths centre on age {relation.central_age:.0f}, and those at work are often healthier than "
            "they will be as pensioners. The ratio at older ages is extrapolated: add pensioners' experience."
        )
    if years := format_spans(year for year in relation.later_years if 0 <= year - PANDEMIC < RECENT_YEARS):
        warnings.append(
            f"The reference has no data for the pandemic's {years}, and its projection does not foresee that excess. "
            f"The fund's deaths then raise its level for good. Add --exclude-years {years.replace(' ', '')}, or "
            "supply a newer reference."
        )
    return tuple(warnings)


def _in_words(misfit: Misfit, in_amounts: bool) -> str:
    span = format_spans(range(misfit.first, misfit.last + 1))
    if misfit.by == "year":
        place, advice = f"in {span}", f"Check that they are complete, or add --exclude-years {span}."
    else:
        place = f"at age{'s' * (misfit.last > misfit.first)} {span}"
        advice = "Check those deaths and exposures. If they are unreliable, take those rows out of the fund's file."
    decimals = 0 if misfit.predicted >= 10 else 2  # amounts may be in millions
    return (
        f"The fund's {'amounts died' if in_amounts else 'deaths'} {place} are {misfit.actual:,.{decimals}f}, where its "
        f"other {misfit.by}s lead one to expect {misfit.predicted:,.{decimals}f}. That is beyond Poisson noise, and it "
        f"distorts the fitted ratio. {advice}"
    )
