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
    """The minimum annual improvement in q at which `table` gives `target`.

    `table` holds q by age (rows) and year (columns), and improvements count from its first year. The target
    is the cohort life expectancy at `age` in `year` (default: the second), or with `interest` the annuity due.
    The last age is open-ended, and after the last year the table itself improves no further.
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
