"""Resample the data and refit the structure, for the error in its parameters."""

from dataclasses import dataclass, field

import numpy as np

from mortality.forecast.fitting import WindowFit
from mortality.settings.assumptions import Assumptions
from mortality.structures.base import Fit, Parameters
from mortality.structures.cells import known_counts
from mortality.support.arrays import Floats, random_stream

REFITS_AT_ONCE = 10  # small enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Refits:
    """Bootstrap refits, made on demand and kept, so that the models on one fit can share them."""

    assumptions: Assumptions
    _batches: dict[tuple[Fit, int], list[Parameters]] = field(default_factory=dict, init=False, repr=False)

    def for_paths(self, window_fit: WindowFit, block: int, paths: int) -> Parameters:
        """A set of parameters for each path of a block. `paths_per_refit` paths in a row share a refit."""
        fit, kind = window_fit.fit, self.assumptions.bootstrap
        if kind == "none" or not fit.is_resampled:
            return fit.point.take(np.zeros(paths, dtype=np.int64))
        sets = np.arange(paths) // self.assumptions.paths_per_refit
        batches, data = self._batches.setdefault((fit, block), []), fit.experience
        while len(batches) * REFITS_AT_ONCE <= sets[-1]:
            labels = (data.country, data.sex, "bootstrap", window_fit.structure, block, len(batches))
            rng = random_stream(self.assumptions.seed, *labels)
            batches.append(bootstrap(fit, kind, REFITS_AT_ONCE, rng).centred_on(fit.point))
        return type(batches[0]).join(batches).take(sets)


def bootstrap(fit: Fit, kind: str, count: int, rng: np.random.Generator) -> Parameters:
    """`count` refits: `poisson` (Brouhns et al. 2005), `residual` (Koissi et al. 2006) or `none`."""
    if kind == "none":
        return fit.point.take(np.zeros(count, dtype=np.int64))
    if not fit.experience.has_real_counts:
        rates, lives = _resample_rates(fit, count, rng), fit.experience.exposures
        return fit.refit(rates if lives is None else np.nan_to_num(rates * lives))
    deaths, exposures = known_counts(fit.experience)
    if kind == "poisson":
        return fit.refit(rng.poisson(deaths, (count, *deaths.shape)).astype(float))
    known = exposures > 0
    residuals = rng.choice(fit.residuals[np.isfinite(fit.residuals)], (count, int(known.sum())))
    resampled = np.zeros((count, *deaths.shape))
    resampled[:, known] = deaths_with_residuals((exposures * fit.fitted_rates)[known], residuals)
    return fit.refit(resampled)


def deaths_with_residuals(expected: Floats, residuals: Floats) -> Floats:
    """The deaths that have these deviance residuals; zero where even that is not low enough."""
    z = residuals / np.sqrt(expected)
    reachable = z > -np.sqrt(2)
    z = np.where(reachable, z, 0.0)
    # Newton's method on u log u - u + 1 = z^2 / 2 for u = deaths / expected, from its series.
    ratio = np.maximum(1 + z + z * z / 6, 1e-12)
    for _ in range(8):
        log = np.log(ratio)
        miss = ratio * log - ratio + 1 - z * z / 2
        ratio = np.maximum(ratio - np.divide(miss, log, out=np.zeros_like(z), where=np.abs(z) > 1e-4), ratio / 20)
    return np.where(reachable, ratio * expected, 0.0)


def _resample_rates(fit: Fit, count: int, rng: np.random.Generator) -> Floats:
    """Draws within each age, because without counts nothing else says how noisy an age is."""
    known = np.isfinite(fit.residuals)
    known_first = np.take_along_axis(np.nan_to_num(fit.residuals), np.argsort(~known, axis=1, kind="stable"), 1)
    picks = (rng.random((count, *known.shape)) * known.sum(axis=1)[:, None]).astype(np.int64)
    residuals = known_first[np.arange(len(known))[:, None], picks]
    return np.where(np.isfinite(fit.experience.rates), fit.fitted_rates * np.exp(residuals), np.nan)
