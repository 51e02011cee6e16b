"""Börger and Schupp's (2015) piecewise-linear trend with random future changes, and Sweeting's (2011)."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from mortality.diagnostics.outliers import OutlierAnalysis
from mortality.diagnostics.segmented import Curve, hinges
from mortality.diagnostics.trend_changes import TrendChanges
from mortality.processes.base import Process, by_index, correlated_normals, correlation_root, describe
from mortality.processes.change_pool import ChangeLaw, pooled_law
from mortality.processes.history import History
from mortality.settings.usage import OUTLIER_SEARCH, Use, uses
from mortality.support.arrays import Floats
from mortality.support.phrases import counted
from mortality.support.spans import format_spans

_NEGLIGIBLE_WEIGHT = 1e-4
_SHORTEST_OWN_HISTORY = 50  # years; a shorter history cannot estimate the probability of a change


@dataclass(frozen=True, eq=False)
class ChangingTrend:
    """One index's future trend: candidate starting values and distributions of changes, each with its weight."""

    starts: Floats  # candidates x (level, slope)
    start_weights: Floats
    laws: tuple[ChangeLaw, ...]
    law_weights: Floats
    normal_sizes: bool = False

    def simulate(self, paths: int, steps: int, rng: np.random.Generator) -> Floats:
        level, slope = self.starts[rng.choice(len(self.starts), paths, p=self.start_weights)].T[:, :, None]
        laws = np.array([(law.probability, law.mu, law.sigma) for law in self.laws])
        probability, mu, sigma = laws[rng.choice(len(laws), paths, p=self.law_weights)].T
        draws, normals = rng.random((paths, steps)), rng.standard_normal((paths, steps))
        path, step = np.nonzero(draws < probability[:, None])
        changes = np.zeros((paths, steps))
        if self.normal_sizes:
            changes[path, step] = np.exp(mu + sigma**2)[path] * normals[path, step]
        else:
            signs = np.where(draws[path, step] < probability[path] / 2, -1.0, 1.0)
            changes[path, step] = signs * np.exp(mu[path] + sigma[path] * normals[path, step])
        return np.asarray(level + np.cumsum(slope + np.cumsum(changes, axis=1), axis=1))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrendChangeProcess(Process):
    """The fitted trends. A bootstrap history moves the starting level and slope, but not the past changes' dates."""

    trends: tuple[ChangingTrend, ...]
    calibrations: tuple[TrendChanges, ...]
    noise: Floats

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        future = correlated_normals(self.noise, len(histories), steps, rng)
        for index, trend in enumerate(self.trends):
            past, outliers = self.calibrations[index], self.outliers[index]
            design = hinges(past.years.astype(float), past.curve.changes) / past.sd[:, None]
            deviations = (histories[:, index] - outliers.after.values)[:, past.years - outliers.years[0]]
            total = self._years_behind(index) + steps
            lines = (deviations / past.sd) @ np.linalg.pinv(design)[:2].T @ _line_basis(total)
            lines += trend.simulate(len(histories), total, rng)
            future[index] += lines[:, -steps:] + _shock_effect(outliers, past, steps)
        return future.transpose(1, 0, 2)

    def central(self, steps: int) -> Floats:
        lines = []
        for index, trend in enumerate(self.trends):
            line = trend.start_weights @ trend.starts @ _line_basis(self._years_behind(index) + steps)
            lines.append(line[-steps:] + _shock_effect(self.outliers[index], self.calibrations[index], steps))
        return np.stack(lines)

    def _years_behind(self, index: int) -> int:
        """The years by which an index's curve ends before its data, as it does if the last years are outliers."""
        return int(self.outliers[index].years[-1] - self.calibrations[index].years[-1])


@uses(OUTLIER_SEARCH, Use("criterion start_uncertainty change_uncertainty"))
def trend_change(history: History) -> Process:
    """Fit Börger and Schupp's process: lognormal sizes with a random sign, and Bayesian parameter uncertainty."""
    return _calibrate(history, sweeting=False)


@uses(OUTLIER_SEARCH, Use("criterion"))
def sweeting(history: History) -> Process:
    """Fit Sweeting's process: normal sizes with the past changes' root mean square, and no parameter uncertainty."""
    return _calibrate(history, sweeting=True)


def _shock_effect(outliers: OutlierAnalysis, past: TrendChanges, steps: int) -> Floats:
    """The outliers' future effect. Those from `unsettled_from` on are measured again, against the fitted curve."""
    unsettled = [each.year >= outliers.unsettled_from for each in outliers.outliers]
    if not any(unsettled):
        return outliers.transient_effect(steps)
    residuals = outliers.adjusted.to_numpy() - past.curve.level - past.curve.slope * (outliers.years - past.years[-1])
    rows = np.flatnonzero((outliers.years >= outliers.unsettled_from) & np.isfinite(residuals))
    patterns = outliers.patterns(steps)[:, unsettled]
    corrections = np.linalg.lstsq(patterns[rows], residuals[rows])[0]
    return np.asarray(outliers.transient_effect(steps) + patterns[-steps:] @ corrections)


def _line_basis(steps: int) -> Floats:
    return np.stack([np.ones(steps), np.arange(1.0, steps + 1)])


def _calibrate(history: History, *, sweeting: bool) -> TrendChangeProcess:
    calibrations = {name: history.trend_changes(name) for name in history.names}
    vary_start = history.assumptions.start_uncertainty and not sweeting
    vary_law = history.assumptions.change_uncertainty and not sweeting
    trends, parameters, fitted, notes = [], {}, {}, []
    for (name, past), unit in zip(calibrations.items(), history.units, strict=True):
        if removed := [each.year for each in history.outliers(name, strict_at_end=True).outliers]:
            notes.append(f"Outliers in {name} were taken out before its trend was fitted: {format_spans(removed)}.")
        starts, start_weights = _weighted_curves(past.with_late_change, past.late_weights, past.curve, vary_start)
        curves, law_weights = _weighted_curves(past.by_count, past.count_weights, past.curve, vary_law)
        laws, pooled_weight, cut_off = [], 0.0, 0
        for curve, weight in zip(curves, law_weights, strict=True):
            if len(curve.changes) < 2 or past.span < _SHORTEST_OWN_HISTORY:
                law, cut_off = pooled_law(name, int(past.years[-1]), unit)
                pooled_weight += weight
            elif sweeting:
                law = ChangeLaw(len(curve.changes) / past.span, float(np.log(np.mean(curve.sizes**2)) / 2), 0.0)
            else:
                law = ChangeLaw.estimate(curve.sizes, past.span)
            laws.append(law)
        if pooled_weight >= 0.005:
            notes.append(
                f"{name} has too short a history or under two trend changes, so {pooled_weight:.0%} of paths take "
                f"the probability and size of changes from a pool of long-lived populations, up to {cut_off}."
            )
        levels_and_slopes = np.array([(curve.level, curve.slope) for curve in starts])
        trends.append(ChangingTrend(levels_and_slopes, start_weights, tuple(laws), law_weights, sweeting))
        fitted[name] = pd.DataFrame({"year": past.years, "value": past.curve.fitted, "noise_sd": past.sd})
        likeliest = laws[int(law_weights.argmax())]
        parameters[name] = {
            "level": past.curve.level,
            "slope": past.curve.slope,
            "sigma": float(past.sd[-1]),
            "change probability": likeliest.probability,
            "log size mean": likeliest.mu,
            "log size sd": likeliest.sigma,
            "late change probability": past.late_change_probability,
        }

    first = calibrations[history.names[0]].curve.changes
    return TrendChangeProcess(
        description=describe({name: _describe_curve(past.curve) for name, past in calibrations.items()}),
        parameters=parameters,
        break_year=int(first[-1]) if first else None,
        notes=tuple(notes),
        tables={
            "trend_changes": by_index({name: past.to_frame() for name, past in calibrations.items()}),
            "trend_curves": by_index(fitted),
        },
        trends=tuple(trends),
        calibrations=tuple(calibrations.values()),
        outliers=tuple(history.outliers(name, strict_at_end=True) for name in history.names),
        noise=_current_noise(list(calibrations.values())),
    )


def _weighted_curves(curves: tuple[Curve, ...], weights: Floats, best: Curve, vary: bool) -> tuple[list[Curve], Floats]:
    """The curves whose weight is not negligible, with weights that sum to one. Without `vary`, only the best."""
    if not vary:
        return [best], np.ones(1)
    kept = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT)
    return [curves[position] for position in kept], weights[kept] / weights[kept].sum()


def _current_noise(calibrations: list[TrendChanges]) -> Floats:
    """The root of the residuals' covariance since any index's variance last changed."""
    since = max(past.variance_changes.max(initial=past.years[0]) for past in calibrations)
    common = reduce(np.intersect1d, [past.years[past.years >= since] for past in calibrations])
    residuals = [(past.values - past.curve.fitted)[np.isin(past.years, common)] for past in calibrations]
    return np.asarray(np.sqrt(np.mean(np.square(residuals), axis=1))[:, None] * correlation_root(residuals))


def _describe_curve(curve: Curve) -> str:
    if not curve.changes:
        return "trend with no past change"
    return f"trend with {counted(len(curve.changes), 'past change')}, the last in {int(curve.changes[-1])}"
