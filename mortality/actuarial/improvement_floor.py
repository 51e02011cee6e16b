"""Kingdom's (2008) equivalent floor: the minimum improvement rate at which a table gives a target value."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mortality.actuarial.life_table import life_table
from mortality.errors import InputError, NotApplicable

_LARGEST_FLOOR = 0.2


def equivalent_floor(
    table: pd.DataFrame, target: float, *, age: int = 65, year: int | None = None, interest: float | None = None
) -> float:
    """Find the minimum annual improvement in q at which a table gives a target value (Kingdom 2008).

    The last age is open-ended, and after the last year the table itself improves no further.

    Args:
        table: q by age (rows) and year (columns). Improvements count from its first year.
        target: A cohort life expectancy, or with `interest` the value of an annuity due.
        age: The age at which the target holds.
        year: The year in which it holds. Default: the table's second.
        interest: The annuity's annual interest rate.

    Raises:
        NotApplicable: The table gives more than the target with no floor, or less with a floor of 20%.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> projection = mortality.project(males, "lc-rwd", years="1950-2019", paths=100)
        >>> q = projection.best_estimate("all").pivot(index="age", columns="year", values="q")
        >>> round(mortality.equivalent_floor(q, 20.5, age=65, year=2020), 3)
        0.019
    """
    try:
        table = table.rename(index=int, columns=int).sort_index().sort_index(axis=1)
        q = table.to_numpy(dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The table needs whole ages as rows, years as columns and numbers inside: {error}.") from None
    ages, years = table.index.to_numpy(), table.columns.to_numpy()
    if not q.size or np.any(np.diff(ages) != 1) or np.any(np.diff(years) != 1) or not np.all((q > 0) & (q <= 1)):
        raise InputError("The table needs consecutive ages and years, and a q above 0 and up to 1 in every cell.")
    start = 1 if year is None else year - years[0]
    if age not in ages or start < 0:
        raise InputError(f"The table covers ages {ages[0]}-{ages[-1]} from {years[0]}: choose an age and year in it.")

    q = q[age - ages[0] :]
    q = np.pad(q, ((0, 0), (0, max(start + len(q) - q.shape[1], 0))), mode="edge")
    lived = np.arange(q.shape[1] - 1) < start + np.arange(len(q))[:, None]

    def excess(floor: float) -> float:
        factors = np.minimum(q[:, 1:] / q[:, :-1], 1 - floor)
        cohort = np.where(q[:, 0] < 1, q[:, 0] * np.prod(factors, axis=1, where=lived), 1.0)
        # q = 1 closes a table: those who reach that age live half a year.
        schedule = life_table(-np.log1p(-np.where(cohort < 1, cohort, -np.expm1(-2.0))), age)
        return float(schedule.life_expectancy() if interest is None else schedule.annuity_due(interest)) - target

    if excess(-1.0) >= 0:
        raise NotApplicable(f"The table already gives {excess(-1.0) + target:.3f} with no floor, above {target:.3f}.")
    if excess(_LARGEST_FLOOR) < 0:
        raise NotApplicable(f"Even a floor of {_LARGEST_FLOOR:.0%} does not bring the table to {target:.3f}.")
    return float(brentq(excess, -1.0, _LARGEST_FLOOR, xtol=1e-10))
