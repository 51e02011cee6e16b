"""Chooses the mortality data for each sex in a book, and checks that it covers every life."""

from dataclasses import replace

import numpy as np

from mortality.actuarial.basis import Basis
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.basis.coverage import require_cover
from mortality.forecast.fitting import select_data
from mortality.forecast.reference import fitted_population, is_fund
from mortality.reading.assembly.amounts import AMOUNTS_NOT_USED
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import SEXES
from mortality.support.spans import format_spans, parse_span
from mortality.valuation.lives import Lives
from mortality.valuation.pairing import spouses_of
from mortality.valuation.pensions import TOTAL, Pensions
from mortality.valuation.tables.members import Members

_MANY_EARLY = 0.1  # of the amounts


def populations_for(
    members: Members, population: Experience, assumptions: Assumptions, is_rated: bool
) -> tuple[Pensions, dict[str, Experience]]:
    """The pensions with the sexes that they are valued on, and the data of each. Notes go to the members' table."""
    table, pensions = members.table, members.pensions
    if not (population.of_sex("female") or population.of_sex("male")):
        unisex = np.broadcast_to(np.int8(TOTAL), len(pensions))
        pensions = replace(pensions, sexes=unisex, spouse_sexes=unisex)
        table.note(f"{population.country} has no rates by sex, so every member and spouse has those of its total.")
    populations = _by_sex(members, pensions, population, assumptions)
    table.notes.extend(
        dict.fromkeys(note for each in populations.values() for note in each.notes if AMOUNTS_NOT_USED in note)
    )
    if by_amounts := [sex for sex, each in populations.items() if each.amounts is not None and not is_rated]:
        table.note(f"The book is valued on the experience by amounts ({', '.join(by_amounts)}), and all else by lives.")
        populations = {
            sex: each.by_amounts() if is_fund(each, assumptions) else _in_mean_pensions(each)
            for sex, each in populations.items()
        }
    for sex, each in populations.items():
        if each.country != population.country:
            table.note(f"{population.country} has no {sex} data, so those spouses have the rates of {each.country}.")
        fitted = fitted_population(each, assumptions)
        if len(years := select_data(fitted.alone(), assumptions).provisional_years):
            note = f"The data of {fitted.country} for {format_spans(years)} is provisional, from weekly deaths."
            table.notes.extend([note] * (note not in table.notes))
        first = max(int(fitted.select().ages[0]), parse_span(assumptions.ages or "0-")[0])
        _require_ages(members, pensions, SEXES.index(sex), first)
    return pensions, populations


def check_basis(basis: Basis, members: Members, lives: Lives, year: int, terms: BookTerms, is_rated: bool) -> None:
    """Refuses a basis that lacks some life in the book, and says where it is not applied as our tables are."""
    table, pensions = members.table, members.pensions
    for code in np.unique(lives.sexes[lives.until > 0]).tolist():
        ages = lives.ages[(lives.sexes == code) & (lives.until > 0)]
        # A life between birthdays is valued at the next age too.
        span = int(ages.min()), int(ages.max()) - bool(np.any(pensions.ages % 1))
        for warning in require_cover(basis, SEXES[code], "the book's members or their spouses", span, year):
            if warning not in table.warnings:
                table.warn(warning)
    adjustments = ["the members' ratings"] * is_rated + ["--table-percent"] * (terms.table_percent != 100)
    if adjustments:
        table.note(f"The basis is used as it is given, without {' or '.join(adjustments)}.")
    age, amounts = basis.retirement_age or 0, pensions.amounts * pensions.lives
    if early := amounts[(pensions.ages < age) & (pensions.start_ages <= pensions.ages)].sum():
        (table.warn if early > _MANY_EARLY * amounts.sum() else table.note)(
            f"{early / amounts.sum():.1%} of the amounts are paid to members under {age}, who have the basis's rates "
            "for before retirement until then. To give them those for after it, lower --basis-retirement-age."
        )


def _by_sex(
    members: Members, pensions: Pensions, population: Experience, assumptions: Assumptions
) -> dict[str, Experience]:
    found: dict[str, Experience] = {}
    for code in np.unique(pensions.sexes).tolist():
        if (own := population.of_sex(sex := SEXES[code])) is None:
            fault = f"is {sex}, and {population.country} has no such data. Supply it, or value those rows apart."
            if "sex" not in members.table:
                raise InputError(f"--sex {fault}")
            members.table.refuse("sex", pensions.sexes == code, fault)
        found[sex] = own
    spouses = {SEXES[code] for code in np.unique(pensions.spouse_sexes[pensions.have_spouses]).tolist()}
    if "total" in (sexes := spouses | set(found)) and len(sexes) > 1:  # its paths could not be joined to the sexes'
        role, codes = ("sex", pensions.sexes) if len(found) > 1 else ("spouse_sex", pensions.spouse_sexes)
        is_odd = codes != TOTAL if list(found) == ["total"] else codes == TOTAL
        members.table.refuse(
            role, is_odd, "mixes the sexes' rates with their total's. Write female or male in every row."
        )
    for sex in spouses - set(found):
        found[sex] = spouses_of(next(iter(found.values())), assumptions)
    return dict(sorted(found.items()))


def _require_ages(members: Members, pensions: Pensions, sex: int, first: int) -> None:
    """Refuses a member or spouse of that sex who is younger than the table's `first` age."""
    (role, spouse_role), table = members.age_roles, members.table
    below = f"below {first}, where the table starts. Correct it, or use a --reference or --ages with younger ages."
    table.require(
        role, (pensions.sexes != sex) | (pensions.ages >= first), f"{'is' if role == 'age' else 'gives an age'} {below}"
    )
    is_too_young = pensions.have_spouses & (pensions.spouse_sexes == sex) & (pensions.spouse_ages < first)
    table.require(spouse_role or role, ~is_too_young, f"puts the spouse {below}")


def _in_mean_pensions(population: Experience) -> Experience:
    """The experience by amounts in units of the mean pension, so that its deaths still show how noisy it is."""
    amounts = population.by_amounts()
    if population.amounts is None or population.deaths is None or amounts.deaths is None or amounts.exposures is None:
        return amounts
    unit = np.nansum(amounts.deaths) / np.nansum(population.deaths)
    companions = replace(amounts.companions, sexes=tuple(map(_in_mean_pensions, population.companions.sexes)))
    return replace(amounts, deaths=amounts.deaths / unit, exposures=amounts.exposures / unit, companions=companions)
