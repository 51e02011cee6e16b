"""False alarms and power of the outlier search, by threshold and length: python -m benchmarks.false_alarms

Every series is a random walk with drift. A shock is one year raised by so many of its yearly standard
deviations: 15% more deaths are about 7 in a large country, and fewer in a small one.
"""

import numpy as np
import pandas as pd

from mortality.diagnostics.outliers import find_outliers
from mortality.support.arrays import random_stream

THRESHOLDS = (2.5, 3.0, 3.5, 4.0)
LENGTHS = (20, 50, 75, 100)
SHOCKS = (4.0, 7.0)
SHOCKED_LENGTH = 75


def flagged_share(threshold: float, length: int, count: int, shock: float = 0.0) -> float:
    """The share of clean series with any outlier; with a `shock` in the last year, the share that flag that year."""
    walks = np.cumsum(random_stream(0, "false alarms", length).normal(-1.0, 1.0, (count, length)), axis=1)
    walks[:, -1] += shock
    found = [find_outliers(pd.Series(walk), threshold=threshold).outliers for walk in walks]
    return float(np.mean([any(not shock or each.year == length - 1 for each in outliers) for outliers in found]))


def measure(count: int = 500) -> pd.DataFrame:
    rows = {
        threshold: {f"false alarm, {length} years": flagged_share(threshold, length, count) for length in LENGTHS}
        | {f"power, {shock:g} sd": flagged_share(threshold, SHOCKED_LENGTH, count, shock) for shock in SHOCKS}
        for threshold in THRESHOLDS
    }
    return pd.DataFrame(rows).T.rename_axis("threshold")


if __name__ == "__main__":
    print(measure().to_string(float_format="{:.1%}".format))
