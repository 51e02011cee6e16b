"""One annuity on each path, with the spouse on the other sex's paths."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from mortality.actuarial.annuity import Curve, annuity_form, annuity_value
from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError, NotApplicable
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel, Paths
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import AnnuityForm, BookTerms
from mortality.settings.fields import validate
from mortality.settings.read_options import ReadOptions
from mortality.support.arrays import Floats
from mortality.valuation.lives import CohortTables
from mortality.valuation.pairing import SPOUSES, Pairing, spouses_of
from mortality.valuation.rate_grid import RateGrid
from mortality.valuation.tables.curve import CurveSource, discount_curve


def chosen_interest(given: float | None, assumptions: Assumptions) -> float:
    """The checked rate that a method was given, or else that of the assumptions."""
    return assumptions.interest if given is None else validate(Assumptions, {"interest": given}).interest


def chosen_curve(
    curve: CurveSource | None, interest: float | None, assumptions: Assumptions, day: date, terms: BookTerms
) -> Curve:
    """The curve that a method was given, or else the flat one at its `chosen_interest`."""
    if curve is not None and interest is not None:
        raise InputError("Give interest or curve, but not both.")
    return discount_curve(curve, chosen_interest(interest, assumptions), day, terms, ReadOptions())


@dataclass(frozen=True)
class OneAnnuity:
    """An annuity's `form`, and the sex and age of its `lives`. `start_age` is set if it is deferred to a whole age."""

    form: AnnuityForm
    lives: list[tuple[str, float]]
    start_age: int | None

    @classmethod
    def of(cls, sex: str, ages: tuple[float, float | None], keywords: Mapping[str, Any]) -> "OneAnnuity":
        """`ages` are the annuitant's, and the spouse's if it is not the usual one. `keywords` give the form."""
        age, other_age = ages
        start = age + deferred if isinstance(deferred := keywords.get("deferred"), float) and deferred % 1 else None
        if start is not None and (start := round(start, 9)) % 1:
            raise InputError(
                f"A deferment of {deferred} years from age {age} ends at neither a whole age nor a whole year."
            )
        form = annuity_form({**keywords, "deferred": ceil(deferred)} if start and deferred else keywords)
        if not form.spouse_share and other_age is not None:
            raise InputError("spouse_age needs a spouse_share, like 0.5.")
        gap = BookTerms().spouse_age_gap * {"female": 1, "male": -1, "total": 0}[sex]
        spouse = (SPOUSES[sex], min(max(age + gap, 0), OPEN_AGE) if other_age is None else other_age)
        return cls(form, [(sex, age), *[spouse] * bool(form.spouse_share)], int(start) if start else None)

    def values(self, tables: CohortTables, curve: Curve) -> Floats:
        """The present value on each path of the tables."""
        form, parts = self.form, []
        curve.require(int(min(age for _, age in self.lives)), form.term and form.deferred + form.term)
        for weight, whole in _whole_ages([age for _, age in self.lives]):
            q = [tables(sex, age) for (sex, _), age in zip(self.lives, whole, strict=True)]
            own_form = form.model_copy(update={"deferred": self.start_age - whole[0]}) if self.start_age else form
            parts.append(weight * annuity_value(q[0], q[1] if form.spouse_share else None, own_form, curve))
        return np.asarray(np.sum(parts, axis=0))


def annuity_paths(
    model: CalibratedModel, blocks: Iterable[Paths], annuity: OneAnnuity, elapsed: float, curve: Curve
) -> Floats:
    """The annuity's present value on each path, once the fraction `elapsed` of the valuation year has passed."""
    (sex, age), models = annuity.lives[0], {model.population.sex: model}
    if not all(0 <= each <= OPEN_AGE for _, each in annuity.lives):
        raise NotApplicable(f"The fitted ages start at {model.ages[0]}, and life tables end at {OPEN_AGE}.")
    if annuity.form.spouse_share:
        assumptions = model.assumptions.model_copy(update={"valuation_year": model.valuation_year})
        spouses = spouses_of(model.population, assumptions)
        models = {spouses.sex: calibrated(model.name, spouses, assumptions)} | models
    youngest = {own: int(min(each for its, each in annuity.lives if its == own)) for own in models}
    pairing = Pairing(models, round(age))

    def of_block(number: int, block: Paths) -> Floats:
        paired = pairing.pair(
            {own: block if own == sex else each.simulate(number) for own, each in models.items()}, number
        )
        grids = {
            own: RateGrid.of(paired.blocks[own].surface, each.valuation, youngest[own], None)
            for own, each in models.items()
        }
        return annuity.values(lambda own, whole: grids[own].q(whole, elapsed)[paired.orders[own]], curve)

    return np.concatenate([of_block(number, block) for number, block in enumerate(blocks)])


def _whole_ages(ages: list[float]) -> Iterator[tuple[float, list[int]]]:
    """The whole ages that these are interpolated between, as in a book, with their weights."""
    for threshold, following in pairwise(sorted({0.0, 1.0, *(age % 1 for age in ages)})):
        yield following - threshold, [int(age) + (age % 1 > threshold) for age in ages]
