"""Checks that a basis covers the lives that are to be valued on it."""

from collections.abc import Iterable

from mortality.actuarial.basis import Basis, SexBasis
from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.forecast.measures import HEADLINE_AGE
from mortality.forecast.reference import year_after_the_data
from mortality.settings.assumptions import Assumptions

_FOLLOWED_TO_AGE = 95  # Later payments are too few for their improvements to matter.


def require_cover(basis: Basis, sex: str, who: str, ages: tuple[int, int], year: int) -> list[str]:
    """Refuse a basis that lacks that sex, the youngest or oldest of `ages`, or that year. Return any warnings."""
    try:
        own, (youngest, oldest) = basis.of_sex(sex), ages
    except NotApplicable as reason:
        raise InputError(f"{reason} It is needed for {who}: add one, as --basis {sex}=FILE.") from None
    if youngest < own.table.first_age:
        raise InputError(
            f"The {sex} basis starts at age {own.table.first_age}, and age {youngest} is needed for {who}. Give a "
            "table for the younger ages with --basis-before-retirement and --basis-retirement-age."
        )
    if oldest > own.last_age:
        raise InputError(
            f"The {sex} basis ends with a q of 1 at age {own.last_age}, and age {oldest} is needed for {who}. Extend "
            "the table."
        )
    if year < own.first_year:
        raise InputError(
            f"The {sex} basis starts in {own.first_year}, and the valuation year of {who} is {year}. Choose a "
            "later --valuation-year, or a table with that year."
        )
    if own.is_generational and year > own.table.years[-1]:
        raise InputError(
            f"The {sex} basis is by calendar year up to {own.table.years[-1]}, and the valuation year of {who} is "
            f"{year}. Choose one of its years with --basis-year, or give a table that reaches {year}."
        )
    return ends_early(own, youngest, year)


def ends_early(basis: SexBasis, youngest: int, year: int) -> list[str]:
    """Warn of a table by age and year that ends while a life of that age in that year may well be alive."""
    if not basis.is_generational or (last := basis.table.years[-1]) >= year + _FOLLOWED_TO_AGE - youngest:
        return []
    return [
        f"The basis's table ends in {last}, and its rates do not improve after that, which lowers its values. Give a "
        "longer table, or take one year of it with --basis-year and --basis-scale."
    ]


def require_cover_at_65(basis: Basis, populations: Iterable[Experience], assumptions: Assumptions) -> list[str]:
    """As `require_cover`, for the headline figures of each population."""
    warnings = list(basis.warnings)
    for each in populations:
        try:
            year = assumptions.valuation_year or year_after_the_data(each, assumptions)
        except InputError:  # It has no data in the chosen years, which its own row reports.
            continue
        warnings += require_cover(basis, each.sex, each.label, (HEADLINE_AGE, HEADLINE_AGE), year)
    return list(dict.fromkeys(warnings))
