"""Small regressions for the ARIMA and trend searches, which run thousands of them."""

from functools import cache

import numpy as np
from scipy.linalg import lapack

from mortality.support.arrays import Floats


def least_squares(design: Floats, values: Floats) -> Floats:
    """The coefficients of `numpy.linalg.lstsq`, from the same LAPACK routine in half the time."""
    rows, columns = design.shape
    if not 0 < columns <= rows:
        return np.asarray(np.linalg.lstsq(design, values)[0])
    return np.asarray(lapack.dgelsd(design, values, *_options(rows, columns))[0][:columns])


@cache
def _options(rows: int, columns: int) -> tuple[int, int, float]:
    """The sizes of the two workspaces, and the singular value below which columns count as collinear."""
    floats, integers, _ = lapack.dgelsd_lwork(rows, columns, 1)
    return int(floats), int(integers), float(np.finfo(float).eps * rows)
