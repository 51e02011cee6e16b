"""Age groups to single ages.

The method follows Li and Chan's (2007, section 2) description of Pollard (1988), not Pollard's own
formulas: within a group the force of mortality is exponential in age and the population is stable.
The description leaves the two gradients open; here they come from the neighbouring groups.
"""

import numpy as np

from mortality.arrays import Floats, Ints

# Yearly gradients of log mortality outside these bounds come from a handful of deaths, not from ageing.
_STEEPEST_FALL, _STEEPEST_RISE = -0.7, 0.3
_STEEPEST_POPULATION = 1.0
_ITERATIONS = 4


def split_groups(
    widths: Ints, rates: Floats, exposures: Floats | None = None, *, last_is_open: bool = False
) -> tuple[Floats, Floats]:
    """Single-age rates, and each age's share of its group's exposure; rows are ages and columns years.

    The shares weight the rates back to each group's rate exactly. Without exposures the population is
    stationary. An open group, of width 1 here, stays as it is.
    """
    slopes = _mortality_slopes(widths, rates, last_is_open)
    growth = np.zeros(rates.shape)
    if exposures is not None:
        thinning = _gradients(widths, exposures / widths[:, None], last_is_open, default=-rates)
        growth = np.nan_to_num(np.clip(-thinning - rates, -_STEEPEST_POPULATION, _STEEPEST_POPULATION))
    singles, shares = [], []
    for width, rate, slope, grows in zip(widths, rates, slopes, growth, strict=True):
        offsets = np.arange(width)[:, None]
        shape = np.exp(slope * offsets)
        share = np.full(shape.shape, 1 / width)
        for _ in range(_ITERATIONS):
            force = np.nan_to_num(shape * rate / (share * shape).sum(axis=0))
            log_alive = force / 2 - np.cumsum(force, axis=0) - grows * offsets
            share = np.exp(np.maximum(log_alive - log_alive.max(axis=0), -50))
            share /= share.sum(axis=0)
        singles.append(shape * rate / (share * shape).sum(axis=0))
        shares.append(share)
    return np.vstack(singles), np.vstack(shares)


def split_hazards(widths: Ints, hazards: Floats, *, last_is_open: bool = False) -> Floats:
    """Single-age rates that add up to each group's -ln(1 - q), so that its q is reproduced."""
    singles, _ = split_groups(widths, hazards / widths[:, None], last_is_open=last_is_open)
    sums = np.add.reduceat(singles, np.cumsum(widths) - widths)
    factors = np.divide(hazards, sums, out=np.ones(sums.shape), where=sums > 0)
    return np.asarray(singles * np.repeat(factors, widths, axis=0))


def _mortality_slopes(widths: Ints, rates: Floats, last_is_open: bool) -> Floats:
    slopes = _gradients(widths, rates, last_is_open, default=np.zeros(rates.shape))
    return np.clip(slopes, _STEEPEST_FALL, _STEEPEST_RISE)


def _gradients(widths: Ints, levels: Floats, last_is_open: bool, default: Floats) -> Floats:
    """The slope of log `levels` across each group's neighbours, one-sided where only one is known."""
    logs = np.log(levels, out=np.full(levels.shape, np.nan), where=levels > 0)
    if last_is_open:
        logs[-1] = np.nan
    middles = (np.cumsum(widths) - widths / 2)[:, None]
    steps = np.diff(logs, axis=0) / np.diff(middles, axis=0)
    edge = np.full((1, levels.shape[1]), np.nan)
    sides = np.array([np.vstack([edge, steps]), np.vstack([steps, edge])])
    known = np.isfinite(sides).sum(axis=0)
    return np.where(known > 0, np.nansum(sides, axis=0) / np.maximum(known, 1), default)
