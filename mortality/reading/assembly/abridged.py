"""Split age groups into single ages.

The method follows Li and Chan's (2007, section 2) description of Pollard (1988), not Pollard's own formulas: within a
group the force of mortality is exponential in age and the population is stable. The description leaves the two
gradients open; here they come from the neighbouring groups.
"""

import numpy as np

from mortality.support.arrays import Floats, Ints

# Yearly gradients of log mortality outside these bounds come from a handful of deaths, not from ageing.
_STEEPEST_FALL, _STEEPEST_RISE = -0.7, 0.3
_STEEPEST_POPULATION = 1.0
_ITERATIONS = 4
_OPEN_SLOPES = (0.03, 0.25)
_GROWTH_YEARS = 10


def split_groups(
    widths: Ints, rates: Floats, exposures: Floats | None = None, *, last_is_open: bool = False
) -> tuple[Floats, Floats]:
    """Return single-age rates, and each age's share of its group's exposure. Rows are ages and columns are years.

    The shares weight the rates back to each group's rate exactly. Without exposures the population is stationary. An
    open group, of width 1 here, stays as it is.
    """
    slopes = np.clip(_gradients(widths, rates, last_is_open, np.zeros(rates.shape)), _STEEPEST_FALL, _STEEPEST_RISE)
    growth = np.zeros(rates.shape)
    if exposures is not None:
        exposure_slopes = _gradients(widths, exposures / widths[:, None], last_is_open, default=-rates)
        growth = np.nan_to_num(np.clip(-exposure_slopes - rates, -_STEEPEST_POPULATION, _STEEPEST_POPULATION))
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
    """Return single-age rates that add up to each group's -ln(1 - q), so that its q is reproduced."""
    singles, _ = split_groups(widths, hazards / widths[:, None], last_is_open=last_is_open)
    sums = np.add.reduceat(singles, np.cumsum(widths) - widths)
    factors = np.divide(hazards, sums, out=np.ones(sums.shape), where=sums > 0)
    return np.asarray(singles * np.repeat(factors, widths, axis=0))


def _gradients(widths: Ints, levels: Floats, last_is_open: bool, default: Floats) -> Floats:
    """Return the slope of log `levels` across each group's neighbours, one-sided where only one is known."""
    logs = np.log(levels, out=np.full(levels.shape, np.nan), where=levels > 0)
    if last_is_open:
        logs[-1] = np.nan
    middles = (np.cumsum(widths) - widths / 2)[:, None]
    steps = np.diff(logs, axis=0) / np.diff(middles, axis=0)
    edge = np.full((1, levels.shape[1]), np.nan)
    sides = np.array([np.vstack([edge, steps]), np.vstack([steps, edge])])
    known = np.isfinite(sides).sum(axis=0)
    return np.where(known > 0, np.nansum(sides, axis=0) / np.maximum(known, 1), default)


def split_open_group(rates_below: Floats, open_rates: Floats, growth: Floats, ages: int) -> tuple[Floats, Floats]:
    """Return rates and exposure shares for `ages` ages from the open group's first. The last of them is open again.

    Logit m continues in a line from the age below, with the slope at which a stable population of this yearly `growth`
    has the group's rate. Without that constraint the oldest ages come out far too healthy.
    """
    start = np.clip(rates_below, 1e-6, 0.9)
    offsets = np.arange(1, ages + 1)[:, None]

    def schedule(slope: Floats) -> tuple[Floats, Floats]:
        rates = 1 / (1 + (1 / start - 1) * np.exp(-slope * offsets))
        alive = np.exp(rates / 2 - np.cumsum(rates, axis=0) - growth * offsets)
        return rates, alive / alive.sum(axis=0)

    low, high = (np.full(len(open_rates), bound) for bound in _OPEN_SLOPES)
    for _ in range(30):
        rates, shares = schedule((low + high) / 2)
        too_low = (rates * shares).sum(axis=0) < open_rates
        low, high = np.where(too_low, (low + high) / 2, low), np.where(too_low, high, (low + high) / 2)
    # Rescaling keeps the group's rate exact even where the slope has reached a bound.
    return rates * open_rates / (rates * shares).sum(axis=0), shares


def past_growth(exposures: Floats) -> Floats:
    """Return the yearly growth of exposures over up to ten past years. Later years would leak into backtests."""
    logs = np.log(exposures, out=np.full(len(exposures), np.nan), where=exposures > 0)
    years = np.arange(len(logs))
    earlier = np.maximum(years - _GROWTH_YEARS, 0)
    return np.asarray(np.clip(np.nan_to_num((logs - logs[earlier]) / np.maximum(years - earlier, 1)), -0.05, 0.1))
