"""One annuity on each path, with the spouse on the other sex's paths."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from mortality.actuarial.annuity import Curve, annuity_form, annuity_value
from mortality.actuarial.closure import OPEN_AGE
from mortality.errors import InputError, NotApplicable
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel, Paths
from mortality.settings.book_terms import BookTerms
from mortality.support.arrays import Floats
from mortality.valuation.pairing import Pairing, spouses_of
from mortality.valuation.rate_grid import RateGrid


def annuity_paths(
    model: CalibratedModel,
    blocks: Iterable[Paths],
    ages: tuple[float, float | None],
    elapsed: float,
    keywords: Mapping[str, Any],
    curve: Curve,
) -> Floats:
    """The annuity's present value on each path, once the fraction `elapsed` of the valuation year has passed.

    `ages` are the annuitant's, and the spouse's if it is not the usual one. `keywords` give its form.
    """
    (age, other_age), sex, models = ages, model.population.sex, {model.population.sex: model}
    start = age + deferred if isinstance(deferred := keywords.get("deferred"), float) and deferred % 1 else None
    if start is not None and (start := round(start, 9)) % 1:
        raise InputError(
            f"A deferment of {deferred} years from age {age} ends at neither a whole age nor a whole year."
        )
    form = annuity_form({**keywords, "deferred": ceil(deferred)} if start and deferred else keywords)
    if not form.spouse_share and other_age is not None:
        raise InputError("spouse_age needs a spouse_share, like 0.5.")
    if not all(0 <= each <= OPEN_AGE for each in ages if each is not None):
        raise NotApplicable(f"The fitted ages start at {model.ages[0]}, and life tables end at {OPEN_AGE}.")
    lives = [(sex, age)]
    if form.spouse_share:
        assumptions = model.assumptions.model_copy(update={"valuation_year": model.valuation_year})
        spouses = spouses_of(model.population, assumptions)
        gap = BookTerms().spouse_age_gap * {"female": 1, "male": -1, "total": 0}[sex]
        models = {spouses.sex: calibrated(model.name, spouses, assumptions)} | models
        lives.append((spouses.sex, min(max(age + gap, 0), OPEN_AGE) if other_age is None else other_age))
    youngest = {own: int(min(each for its, each in lives if its == own)) for own in models}
    curve.require(min(youngest.values()), form.term and form.deferred + form.term)

    pairing, values = Pairing(models, round(age)), []
    for number, block in enumerate(blocks):
        paired = pairing.pair(
            {own: block if own == sex else each.simulate(number) for own, each in models.items()}, number
        )
        grids = {
            own: RateGrid.of(paired.blocks[own].surface, each.valuation, youngest[own], None)
            for own, each in models.items()
        }
        values.append(np.zeros(len(block)))
        for weight, whole in _whole_ages([each for _, each in lives]):
            q = [grids[own].q(each, elapsed)[paired.orders[own]] for (own, _), each in zip(lives, whole, strict=True)]
            own_form = form.model_copy(update={"deferred": int(start) - whole[0]}) if start else form
            values[-1] += weight * annuity_value(q[0], q[1] if form.spouse_share else None, own_form, curve)
    return np.concatenate(values)


def _whole_ages(ages: list[float]) -> Iterator[tuple[float, list[int]]]:
    """The whole ages that these are interpolated between, as in a book, with their weights."""
    for threshold, following in pairwise(sorted({0.0, 1.0, *(age % 1 for age in ages)})):
        yield following - threshold, [int(age) + (age % 1 > threshold) for age in ages]
