"""Forecasts of a regression with ARIMA errors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from mortality.diagnostics.arima import Arima, Differencing
from mortality.support.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Matrices that turn any history into a forecast and its errors, for fixed ARMA terms."""

    mean: Floats  # steps x years
    noise: Floats  # steps x steps, per unit of sigma
    trend_error: Floats  # steps x regressors, per unit of sigma

    @classmethod
    def of(cls, errors: Arima, known: Bools, regressors: Floats, scale: Floats | None) -> "Forecaster":
        """Build the matrices. `known` marks the observed past years, and `regressors` cover past and future."""
        past, steps = len(known), len(regressors) - len(known)
        scale = None if scale is None else np.r_[scale, np.ones(steps)]
        differencing = Differencing(np.r_[known, np.ones(steps, dtype=bool)], errors.order[1], scale)
        whitener = differencing.whiten(errors, differencing.operator)[0]
        seen = whitener[:-steps, :past]
        noise = lapack.dtrtri(whitener[-steps:, past:], lower=True)[0]
        carried = -noise @ whitener[-steps:, :past]
        basis, triangle = np.linalg.qr(seen @ regressors[:past])
        # The signs are fixed, so that the first column is the slope's error for every index.
        signs = np.where(triangle.diagonal() < 0, -1.0, 1.0)
        basis, triangle = basis * signs, triangle * signs[:, None]
        trend_error = (regressors[past:] - carried @ regressors[:past]) @ np.linalg.pinv(triangle)
        return cls(carried + trend_error @ (basis.T @ seen), noise, trend_error)
