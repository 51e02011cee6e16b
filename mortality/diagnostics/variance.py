"""Periods of constant variance in an index, as in Börger and Schupp (2015), section 3 and appendix C."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality.support.arrays import Floats

POINTS = 7
_BROWNIAN_BRIDGE_5_PERCENT = 1.358
# Neighbouring raw variances share six of their seven points, so shorter periods would be noise.
_SHORTEST_PERIOD = 2 * POINTS


def local_variances(years: Floats, values: Floats) -> Floats:
    """Each year's raw variance: that of the residuals from a line through it and its six nearest neighbours."""
    windows = sliding_window_view(np.stack([years, values]), POINTS, axis=1)
    x, y = windows - windows.mean(axis=2, keepdims=True)
    residuals = y - x * ((x * y).sum(axis=1) / (x * x).sum(axis=1))[:, None]
    return np.pad((residuals**2).sum(axis=1) / (POINTS - 2), POINTS // 2, mode="edge")


def graduate(raw: Floats) -> Floats:
    """Replace raw variances by their mean in each period that a recursive CUSUM test tells apart."""
    count = len(raw)
    if count >= 2 * _SHORTEST_PERIOD and raw.std() > 1e-12 * raw.mean():
        bridge = np.abs(np.cumsum(raw - raw.mean())) / (raw.std(ddof=1) * np.sqrt(count))
        split = _SHORTEST_PERIOD + int(bridge[_SHORTEST_PERIOD - 1 : count - _SHORTEST_PERIOD].argmax())
        if bridge[split - 1] > _BROWNIAN_BRIDGE_5_PERCENT:
            return np.concatenate([graduate(raw[:split]), graduate(raw[split:])])
    return np.full(count, raw.mean())
