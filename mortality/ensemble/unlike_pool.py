"""Whether a population lies within what the ensemble was tuned and tested on."""

import numpy as np

from mortality.recent_trend.estimate import RecentTrend

_AGES = (40, 85)
# About the extremes of the 18 HMD populations since 1975: the log ratio to the pool's rates, the difference from
# its improvement rate, and the standard deviation of yearly changes.
_LOWEST_GAP, _HIGHEST_GAP = -0.55, {"female": 0.55, "male": 0.75, "total": 0.65}
_LARGEST_DIFFERENCE, _HIGHEST_VOLATILITY = 0.03, 0.05


def unlike_the_pool(trend: RecentTrend, sex: str) -> tuple[str, ...]:
    """A warning if the adults' level, improvement rate or volatility is outside the pool's range, or else none."""
    adults = (trend.ages >= _AGES[0]) & (trend.ages <= _AGES[1])
    adults = adults if adults.any() else np.ones_like(adults)
    gap = float((trend.level - trend.pool.level)[adults].mean())
    own, pooled = float(trend.improvement[adults].mean()), float(trend.pool.recent_improvement[adults].mean())
    differences = []
    if not _LOWEST_GAP <= gap <= _HIGHEST_GAP[sex]:
        differences.append(f"are {np.exp(gap):.1f} times the pool's")
    if abs(own - pooled) > _LARGEST_DIFFERENCE:
        differences.append(f"{'fall' if own > 0 else 'rise'} by {abs(own):.1%} a year")
    if trend.volatility > _HIGHEST_VOLATILITY:
        differences.append(f"move by {trend.volatility:.0%} from one year to the next")
    if not differences:
        return ()
    return (
        f"This population is unlike the rich countries that ensemble was tuned on: its adults' death rates "
        f"{' and '.join(differences)}. The forecast draws it towards their trend, and its interval is untested and may "
        "be far too narrow. Compare the other models, and run `mortality backtest` on its own past.",
    )
