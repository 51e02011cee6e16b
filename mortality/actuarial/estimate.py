"""A measure's simulated values, reduced to the figures that reserving uses."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from mortality.support.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A summary of simulated values. `lo` and `hi` bound 95%; `var995` and `cte995` are the 99.5% VaR and CTE.

    A figure on a standard basis is its `median` and its `mean`, and the rest are NaN.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> estimate = mortality.project(males, "lc-rwd", paths=100).annuity(65)
        >>> estimate
        14.52 (95% interval 13.88 to 15.24)
    """

    median: float
    mean: float
    lo: float
    hi: float
    var995: float
    cte995: float

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        median, lo, hi, value_at_risk = np.quantile(values, [0.5, 0.025, 0.975, 0.995]).tolist()
        return cls(median, float(values.mean()), lo, hi, value_at_risk, float(values[values >= value_at_risk].mean()))

    @classmethod
    def of_one_table(cls, value: float) -> "Estimate":
        return cls(value, value, np.nan, np.nan, np.nan, np.nan)

    def to_frame(self) -> pd.DataFrame:
        """Return the six figures as a frame of one row.

        Examples:
            >>> estimate.to_frame().round(1)
               median  mean    lo    hi  var995  cte995
            0    14.5  14.5  13.9  15.2    15.3    15.3
        """
        return pd.DataFrame([asdict(self)])

    def __repr__(self) -> str:
        if np.isnan(self.lo):
            return f"{self.median:.6g}"
        return f"{self.median:.4g} (95% interval {self.lo:.4g} to {self.hi:.4g})"
