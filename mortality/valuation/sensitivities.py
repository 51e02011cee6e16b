"""A book's duration, and how far its value moves with interest, the long-term rate and the members' ages."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortality.actuarial.annuity import Curve
from mortality.actuarial.closure import OPEN_AGE
from mortality.ensemble.process import BlendedImprovements
from mortality.forecast.calibration import calibrated
from mortality.forecast.cautions.effects import related_again
from mortality.forecast.simulation import CalibratedModel
from mortality.settings.fields import parse_rates_by_age
from mortality.structures.smoothed.long_term_rate import LongTermRateFit
from mortality.support.arrays import Floats
from mortality.valuation.book_model import BookModel
from mortality.valuation.payments import ExpectedPayments
from mortality.valuation.rate_grid import RateGrid

_INTEREST_STEP, _LONG_TERM_STEP = 0.01, 0.005


def interest_figures(expected: ExpectedPayments, curve: Curve) -> dict[str, float]:
    """Macaulay's duration, and the rise in the value if every spot rate is a point lower."""
    values = expected.discounted(curve)
    lower = expected.discounted(replace(curve, rates=curve.rates - _INTEREST_STEP))
    total = float(values.sum())
    return {"duration": float(np.sum(values * expected.times)) / total, "interest_effect": float(lower.sum()) - total}


def mortality_effects(model: BookModel, best_estimate: float) -> dict[str, float]:
    """The rise in the best estimate if everyone has the rates of a year younger, or the long-term rate is higher.

    Each is measured on the model's central path, and applied in proportion. Only some models have a long-term rate.
    """
    central = _central_value(model, model.models)
    values = {"age_effect": _central_value(model, model.models, years_younger=1)}
    higher = {sex: found for sex, each in model.models.items() if (found := _with_higher_long_term_rate(each))}
    if higher:
        values["long_term_rate_effect"] = _central_value(model, higher)
    return {name: best_estimate * (value / central - 1) for name, value in values.items()}


def _central_value(model: BookModel, models: Mapping[str, CalibratedModel], years_younger: int = 0) -> float:
    book, grids, lowest = model.book, {}, {}
    for sex, each in models.items():
        younger = model.younger.get(sex)
        lowest[sex] = max(book.youngest(sex) - years_younger, younger.first_age if younger else each.ages[0])
        grids[sex] = RateGrid.best_estimate(each, lowest[sex], younger)

    def q(sex: str, age: int) -> Floats:
        return grids[sex].q(max(age - years_younger, lowest[sex]), book.elapsed)[:, : OPEN_AGE + 1 - age]

    return float(book.payments.values(book.payments.lives.on(q))[0])


def _with_higher_long_term_rate(model: CalibratedModel) -> CalibratedModel | None:
    """The model with a long-term rate half a point higher. A rate that tapers with age keeps its taper."""
    rate = model.fit.long_term_rate if isinstance(model.fit, LongTermRateFit) else model.assumptions.long_term_rate
    if rate and "long_term_rate" in model.settings_used:
        ages, rates = parse_rates_by_age(rate)
        shares = np.clip(np.array(rates) / max(rates), 0, 1) if max(rates) > 0 else np.ones(len(rates))
        higher = ",".join(
            f"{age}:{min(each + _LONG_TERM_STEP * share, 0.1)}"
            for age, each, share in zip(ages, rates, shares, strict=True)
        )
        return calibrated(model.name, model.population, model.assumptions.model_copy(update={"long_term_rate": higher}))
    if isinstance(model.process, BlendedImprovements):
        return related_again(replace(model, process=model.process.with_higher_long_run(_LONG_TERM_STEP)))
    return None
