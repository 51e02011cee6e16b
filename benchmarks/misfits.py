"""How often a fund's years or ages are warned of: when they are sound, and when a fault is planted.

Usage: python -m benchmarks.misfits DATA
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.valuation import drawn_fund, nation
from mortality.actuarial.credibility import relate
from mortality.actuarial.misfit import find_misfits

_DRAWS = 200
# The fund's lives, and whether it is measured by amounts.
_FUNDS = ((500, False), (5000, False), (5000, True), (50_000, False), (50_000, True))
# Deaths are multiplied by a factor from an age, in so many of the last years.
_FAULTS = {"sound": (1, 0, 1), "last year 0": (0, 0, 1), "last year 70%": (0.7, 0, 1), "from 90, 60%": (0.6, 90, 12)}


def shares_warned_of(data: Path) -> pd.DataFrame:
    reference, rows = nation(data).get("GBR_NP", "male"), []
    cut = reference.select(years=(reference.years[-1] - 11, 9999), ages=(55, 99))
    for lives, by_amounts in _FUNDS:
        rng = np.random.default_rng(1)
        for fund in (drawn_fund(cut, by_amounts, rng, lives) for _ in range(_DRAWS)):
            for fault, (factor, age, years) in _FAULTS.items():
                factors = np.where(np.outer(fund.ages >= age, fund.years > fund.years[-1] - years), factor, 1)
                faulty = replace(fund, deaths=np.round(np.asarray(fund.deaths) * factors), rates=fund.rates * factors)
                name = f"{lives:,} lives{', by amounts' * by_amounts}"
                rows.append((name, fault, bool(find_misfits(relate(faulty, reference)))))
    return pd.DataFrame(rows, columns=["fund", "fault", "warned"]).pivot_table("warned", "fund", "fault", sort=False)


if __name__ == "__main__":
    with threadpool_limits(1):
        print(shares_warned_of(Path(sys.argv[1])).to_string())
