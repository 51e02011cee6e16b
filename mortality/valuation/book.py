"""A book reduced to what its value rests on, so that the work does not grow with its members."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality.actuarial.annuity import Curve, schedules
from mortality.actuarial.closure import OPEN_AGE
from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.forecast.reference import fitted_population, is_fund, year_after_the_data
from mortality.reading.assembly.amounts import AMOUNTS_NOT_USED
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Floats, random_stream
from mortality.support.spans import parse_span
from mortality.valuation.pairing import SPOUSES, spouse_age, spouses_of
from mortality.valuation.tables.columns import TableSource
from mortality.valuation.tables.curve import CurveSource, read_curve
from mortality.valuation.tables.members import Members, read_members

_MOST_LIVES = 1000  # whose deaths are drawn one by one
_YEARS_IN_THE_OPEN_GROUP = 30
_TERMS_QUOTED = np.array([1, 10, 20, 40])


@dataclass(frozen=True, eq=False, repr=False)
class Lives:
    """Annuities whose deaths are drawn. `scales` lets a sample stand for more lives, with the same variance."""

    amounts: Floats  # lives x years
    spouse_shares: Floats
    scales: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """The members of one sex and age. `own` is due to them in each year, or after their deaths `spouses`."""

    sex: str
    age: int
    spouse_age: int | None
    own: Floats
    spouses: Floats
    drawn: Lives


@dataclass(frozen=True)
class Concentration:
    """How unequal some pensions are: their `total`, Gini's coefficient, and the largest fifth's share."""

    total: float
    gini: float
    largest_fifth: float

    @classmethod
    def of(cls, amounts: Floats) -> "Concentration":
        lives, shares = np.linspace(0, 1, len(amounts) + 1), np.r_[0, np.sort(amounts).cumsum()] / amounts.sum()
        gini = 1 - 2 * float(np.trapezoid(shares, lives))
        return cls(float(amounts.sum()), gini, 1 - float(np.interp(0.8, lives, shares)))


@dataclass(frozen=True, eq=False, repr=False)
class Book:
    """A book's members as cohorts, with the mortality data of each sex, the discount curve and the settings."""

    cohorts: tuple[Cohort, ...]
    members: int
    yearly_amount: float
    country: str
    populations: Mapping[str, Experience]
    assumptions: Assumptions
    terms: BookTerms
    curve: Curve
    notes: tuple[str, ...]
    concentration: Mapping[str, Concentration]  # of each sex's pensions

    @property
    def years(self) -> int:
        return max(len(cohort.own) for cohort in self.cohorts)

    @property
    def valuation_year(self) -> int:
        return cast(int, self.assumptions.valuation_year)

    def youngest(self, sex: str) -> int:
        """The lowest age among the members and spouses of that sex."""
        spouses = [each.spouse_age for each in self.cohorts if SPOUSES[each.sex] == sex and each.spouse_age is not None]
        return min([*spouses, *(each.age for each in self.cohorts if each.sex == sex)], default=OPEN_AGE)

    @property
    def typical_age(self) -> int:
        ages, amounts = [each.age for each in self.cohorts], [each.own[each.own > 0][0] for each in self.cohorts]
        return round(float(np.average(ages, weights=amounts)))

    def __repr__(self) -> str:
        return f"Book({self.members:,} members)"


def prepare_book(
    source: TableSource,
    curve: CurveSource | None,
    population: Experience,
    assumptions: Assumptions,
    terms: BookTerms,
    options: ReadOptions,
) -> Book:
    """Reads and checks everything. `population` is any sex of the mortality to use, with its companions."""
    year = assumptions.valuation_year or _year_after_every_sex(population, assumptions)
    assumptions = assumptions.model_copy(update={"valuation_year": year})
    members = read_members(source, year, terms, options)
    notes, sexes = list(members.notes), members.sexes
    if not isinstance(source, pd.DataFrame):
        digest = hashlib.sha256(Path(source).expanduser().read_bytes()).hexdigest()
        notes.append(f"The SHA-256 of {members.table.cells.file} starts {digest[:16]}.")
    if not (population.of_sex("female") or population.of_sex("male")):
        sexes = np.full(len(sexes), "total")
        notes.append(f"{population.country} has no rates by sex, so every member and spouse has those of its total.")
    populations = _populations(members, sexes, population, assumptions)
    notes += dict.fromkeys(note for each in populations.values() for note in each.notes if AMOUNTS_NOT_USED in note)
    if by_amounts := [sex for sex, each in populations.items() if each.amounts is not None]:
        notes.append(
            f"The book is valued on the experience by amounts ({', '.join(by_amounts)}), and all else by lives."
        )
        populations = {
            sex: each.by_amounts() if is_fund(each, assumptions) else _in_mean_pensions(each)
            for sex, each in populations.items()
        }
    notes += [
        f"{population.country} has no {sex} data, so those spouses have the rates of {each.country}."
        for sex, each in populations.items()
        if each.country != population.country
    ]
    rows = pd.DataFrame(
        {
            "sex": sexes,
            "age": members.ages,
            "amount": members.amounts,
            "start": members.start_ages,
            "escalation": members.escalations,
            "share": members.spouse_shares,
        }
    )
    youngest = _check_ages(members, rows, populations, assumptions, terms)
    discount = Curve.flat(assumptions.interest) if curve is None else read_curve(curve, options)
    discount.require(youngest)
    if curve is not None:
        spots = np.expm1(np.cumsum(discount.forces(_TERMS_QUOTED[-1]))[_TERMS_QUOTED - 1] / _TERMS_QUOTED)
        quoted = ", ".join(f"{rate:.2%} at {term}" for rate, term in zip(spots, _TERMS_QUOTED, strict=True))
        notes.append(f"The curve runs to {discount.terms[-1]:g} years. Its spot rates by term are {quoted}.")
    cohorts = _cohorts(rows[rows["amount"] > 0], terms, assumptions.seed)
    total = float(members.amounts.sum())
    paid = rows[rows["amount"] > 0].groupby("sex")["amount"]
    concentration = {str(sex): Concentration.of(amounts.to_numpy()) for sex, amounts in paid}
    return Book(
        cohorts,
        len(rows),
        total,
        population.country,
        populations,
        assumptions,
        terms,
        discount,
        tuple(notes),
        concentration,
    )


def _year_after_every_sex(population: Experience, assumptions: Assumptions) -> int:
    years = [year_after_the_data(population, assumptions)]
    for other in filter(None, map(population.of_sex, ("female", "male"))):
        with suppress(InputError):  # it is refused later, if the book needs it
            years.append(year_after_the_data(other, assumptions))
    return max(years)


def _in_mean_pensions(population: Experience) -> Experience:
    """The experience by amounts in units of the mean pension, so that its deaths still show how noisy it is."""
    amounts = population.by_amounts()
    if population.amounts is None or population.deaths is None or amounts.deaths is None or amounts.exposures is None:
        return amounts
    unit = np.nansum(amounts.deaths) / np.nansum(population.deaths)
    companions = replace(amounts.companions, sexes=tuple(map(_in_mean_pensions, population.companions.sexes)))
    return replace(amounts, deaths=amounts.deaths / unit, exposures=amounts.exposures / unit, companions=companions)


def _populations(
    members: Members, sexes: NDArray[np.str_], population: Experience, assumptions: Assumptions
) -> dict[str, Experience]:
    """The mortality data of each sex among the members and their spouses."""
    found = {}
    for sex in np.unique(sexes).tolist():
        if (own := population.of_sex(sex)) is None:
            fault = f"is {sex}, and {population.country} has no such data. Supply it, or value those rows apart."
            if "sex" not in members.table:
                raise InputError(f"--sex {fault}")
            members.table.refuse("sex", sexes == sex, fault)
        found[sex] = own
    for sex in np.unique(sexes[members.spouse_shares > 0]).tolist():
        found[SPOUSES[sex]] = spouses_of(found[sex], assumptions)
    if "total" in found and len(found) > 1:  # its paths could not be joined to the sexes'
        members.table.refuse("sex", sexes == "total", "is not female or male, as in the other rows. Correct it.")
    return dict(sorted(found.items()))


def _check_ages(
    members: Members,
    rows: pd.DataFrame,
    populations: Mapping[str, Experience],
    assumptions: Assumptions,
    terms: BookTerms,
) -> int:
    """Refuses a member or spouse who is younger than the table's first age. Returns the youngest age of all."""
    first = {
        sex: max(int(fitted_population(each, assumptions).select().ages[0]), parse_span(assumptions.ages or "0-")[0])
        for sex, each in populations.items()
    }
    youngest = OPEN_AGE
    for sex in rows["sex"].unique():
        own = (rows["sex"] == sex).to_numpy()
        advice = "Correct it, or use a --reference or --ages with younger ages."
        members.require_age(
            ~own | (members.ages >= first[sex]), f"is below {first[sex]}, where the table starts. {advice}"
        )
        youngest = min(youngest, int(members.ages[own].min()))
        if (married := own & (members.spouse_shares > 0)).any():
            age, lowest = int(members.ages[married].min()), first[SPOUSES[sex]]
            if (other := spouse_age(sex, age, terms.spouse_age_gap)) < lowest:
                members.require_age(
                    ~married | (members.ages >= age + 1),
                    f"puts the spouse below {lowest}, where the table starts. {advice}",
                )
            youngest = min(youngest, other)
    return youngest


def _cohorts(rows: pd.DataFrame, terms: BookTerms, seed: int) -> tuple[Cohort, ...]:
    """Groups the members by sex and age.

    A member between birthdays is valued as a blend of both ages. The random year of death is drawn at the nearer one.
    """
    rows = rows.sort_values(list(rows.columns))  # so that the file's order changes no figure
    lower, part = np.divmod(rows["age"].to_numpy(), 1)
    scales = _sample(rows["amount"].to_numpy(), random_stream(seed, "lives"))
    whole = pd.concat(
        rows.assign(age=(lower + up).astype(int), weight=weight, scale=scales * is_nearer)[weight > 0]
        for up, weight, is_nearer in ((0, 1 - part, part <= 0.5), (1, part, part > 0.5))
    )
    cohorts = []
    for _, group in whole.groupby(["sex", "age"]):
        sex, age = str(group["sex"].iloc[0]), int(group["age"].iloc[0])
        amounts, shares, weights, scales = (group[name].to_numpy() for name in ("amount", "share", "weight", "scale"))
        other = spouse_age(sex, age, terms.spouse_age_gap) if shares.any() else None
        years = OPEN_AGE + _YEARS_IN_THE_OPEN_GROUP - min(age, age if other is None else other)
        # One complex number holds a member's deferment and escalation, which makes them quick to sort.
        forms, kinds = np.unique(np.maximum(group["start"] - age, 0) + 1j * group["escalation"], return_inverse=True)
        due = schedules(forms.real.astype(np.int64), forms.imag, years)
        own, spouses = (np.bincount(kinds, amounts * weights * each) @ due for each in (1, shares))
        drawn = scales > 0
        lives = Lives(amounts[drawn, None] * due[kinds[drawn]], shares[drawn], scales[drawn])
        cohorts.append(Cohort(sex, age, other, own, spouses, lives))
    return tuple(cohorts)


def _sample(amounts: Floats, rng: np.random.Generator) -> Floats:
    """Each life's scale, or 0 if its death is not drawn. A small book's lives, and the largest of any, are all drawn.

    The others are picked evenly down the sorted book, with probabilities in proportion to their variance.
    """
    if len(amounts) <= _MOST_LIVES:
        return np.ones(len(amounts))
    sizes = np.sort(amounts**2)
    # The largest multiplier at which the probabilities, capped at 1, add up to the sample's size.
    certain = np.arange(_MOST_LIVES)
    probabilities = np.minimum(amounts**2 * np.max((_MOST_LIVES - certain) / np.cumsum(sizes)[-1 - certain]), 1)
    is_picked = np.diff(np.floor(np.r_[0, np.cumsum(probabilities)] + rng.random())) > 0
    return np.asarray(is_picked / np.sqrt(probabilities))
