"""One annuity on each path, with the spouse on the other sex's paths."""

from collections.abc import Iterable

import numpy as np

from mortality.actuarial.annuity import Curve, annuity_value
from mortality.errors import InputError
from mortality.forecast.calibration import calibrated
from mortality.forecast.simulation import CalibratedModel, Paths
from mortality.settings.book_terms import AnnuityForm, BookTerms
from mortality.support.arrays import Floats
from mortality.valuation.pairing import Pairing, spouse_age, spouses_of


def annuity_paths(
    model: CalibratedModel,
    blocks: Iterable[Paths],
    age: int,
    other_age: int | None,
    form: AnnuityForm,
    curve: Curve,
) -> Floats:
    """The annuity's present value on each path. `other_age` is the spouse's, if it is not the usual one."""
    sex, last_payment = model.population.sex, form.term and form.deferred + form.term
    if not form.spouse_share:
        if other_age is not None:
            raise InputError("spouse_age needs a spouse_share, like 0.5.")
        curve.require(age, last_payment)
        return np.concatenate(
            [block.sample(lambda surface: annuity_value(surface.cohort(age).q, None, form, curve)) for block in blocks]
        )

    other_age = spouse_age(sex, age, BookTerms().spouse_age_gap) if other_age is None else other_age
    curve.require(min(age, other_age), last_payment)
    assumptions = model.assumptions.model_copy(update={"valuation_year": model.valuation_year})
    spouses = spouses_of(model.population, assumptions)
    other = calibrated(model.name, spouses, assumptions)
    pairing, values = Pairing({spouses.sex: other, sex: model}, age), []
    for number, block in enumerate(blocks):
        paired = pairing.pair({spouses.sex: other.simulate(number), sex: block}, number)
        values.append(annuity_value(paired.q(sex, age), paired.q(spouses.sex, other_age), form, curve))
    return np.concatenate(values)
