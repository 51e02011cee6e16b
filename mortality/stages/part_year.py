"""Sets the deaths of the year so far beside the same weeks of earlier years, and beside those that were projected."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality.actuarial.closure import OPEN_AGE
from mortality.actuarial.relation import Z90
from mortality.data.weekly import PENSION_AGE, PartYear
from mortality.forecast.simulation import CalibratedModel
from mortality.stages.findings import notes
from mortality.tables.schema import Tables

_DEPARTURE = float(ndtri(0.995))  # standard deviations


def part_year_tables(model: CalibratedModel, part: PartYear) -> Tables:
    """The rows of `part_year`, for the fitted population: a fund's reference. A large departure is warned of."""
    rows = pd.DataFrame({"year": list(part.deaths), "weeks": part.weeks, "deaths": list(part.deaths.values())})
    rows["level"] = 100 * rows["deaths"] / rows["year"].map(part.at_last_rates)
    step = part.year - model.first_projected_year + 1
    if model.ages[0] > PENSION_AGE or model.ages[-1] < OPEN_AGE:
        return {"part_year": rows}
    ages, exposures = PENSION_AGE + np.arange(len(part.exposures)), np.array(part.exposures)
    surfaces = replace(model.central_surface(step), gap=None), model.sample_surface(step)
    rates = (each.period_rates(np.unique(np.minimum(ages, OPEN_AGE)), np.array([step]))[:, 0] for each in surfaces)
    (expected,), paths = (each[:, np.minimum(ages, OPEN_AGE) - PENSION_AGE] @ exposures for each in rates)
    error = float(np.sqrt(np.log(paths).var() + part.season_error**2 + 1 / expected))
    limits = {"expected": expected, "lo90": expected * np.exp(-Z90 * error), "hi90": expected * np.exp(Z90 * error)}
    tables = {"part_year": rows.join(pd.DataFrame([{"model": model.name} | limits], index=rows.index[-1:]))}
    ratio = part.deaths[part.year] / expected
    if abs(np.log(ratio)) < _DEPARTURE * error:
        return tables
    message = (
        f"In weeks 1-{part.weeks} of {part.year}, the deaths of {model.fitted.label} from age 65 are "
        f"{abs(ratio - 1):.1%} {'above' if ratio > 1 else 'below'} those that the projection expects, which is outside "
        "its 99% range. They are not in its figures, so consider that before you quote them."
    )
    return tables | notes("warning", "data", [message])
