"""Li-Lee's indexes: the group's K is a random walk with drift, and the population's kappa an AR(1) with a constant."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality.diagnostics.outliers import OutlierAnalysis
from mortality.errors import NotApplicable
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.settings.usage import DRIFT_ERROR, OUTLIER_SEARCH, uses
from mortality.structures.li_lee import LiLeeFit
from mortality.support.arrays import Bools, Floats
from mortality.support.spans import parse_span

_SLOWEST_REVERSION = 0.99  # a half-life of 69 years
_FEWEST_STEPS, _FEWEST_JOINT_STEPS = 6, 15
_LEAST_OWN_VARIANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Equations:
    """A system of equations: step = constant + reversion x centred last level + error. Arrays are years x series."""

    steps: Floats
    levels: Floats

    def estimate(self, reverting: Bools, *, jointly: bool) -> tuple[Floats, Floats, Floats]:
        """Estimate the constants and then the reversions. Also return their covariance and that of the errors.

        `jointly` maximises the Gaussian likelihood, by EM where a series is missing. Otherwise it is least squares.
        """
        count, known = self.steps.shape[1], np.isfinite(self.steps)
        scale = np.maximum(np.nanstd(self.steps, axis=0), 1e-12)
        steps, unit = np.nan_to_num(self.steps) / scale, np.eye(count)
        design = np.concatenate([np.ones_like(steps)[:, None] * unit, np.nan_to_num(self.levels)[:, None] * unit], 2)
        free = np.r_[np.ones(count, dtype=bool), reverting]
        design, covariance, previous = design[:, :, free], unit, np.inf
        both = known[:, :, None] & known[:, None, :]
        for _ in range(500 if jointly else 1):
            precision = np.linalg.inv(np.where(both, covariance, unit)) * both
            weighted = precision @ design
            inverse = np.linalg.pinv(np.einsum("tsi,tsj->ij", design, weighted), hermitian=True)
            solution = inverse @ np.einsum("tsi,ts->i", weighted, steps)
            gain = covariance @ precision
            errors = (gain @ (steps - design @ solution)[:, :, None])[:, :, 0]
            covariance = errors.T @ errors / len(errors) + (covariance - gain @ covariance).mean(axis=0) + 1e-9 * unit
            if np.abs(solution - previous).max() < 1e-9:
                break
            previous = solution
        if not jointly:
            covariance = errors.T @ errors / np.sqrt(np.outer(*[known.sum(axis=0)] * 2)) + 1e-9 * unit
            inverse = inverse @ np.einsum("tsi,su,tuj->ij", weighted, covariance, weighted) @ inverse
        expand = np.eye(2 * count)[:, free] * np.tile(scale, 2)[:, None]
        return expand @ solution, expand @ inverse @ expand.T, covariance * np.outer(scale, scale)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoherentProcess(Process):
    """The fitted K and kappa. `coefficients` are K's drift, kappa's step at `centre`, and its phi less one."""

    start: Floats
    centre: float
    coefficients: Floats
    coefficient_covariance: Floats
    covariance: Floats

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        paths = len(histories)
        innovations = rng.standard_normal((steps, paths, 2)) @ _matrix_root(self.covariance)
        coefficients = self.coefficients + rng.standard_normal((paths, 3)) @ _matrix_root(self.coefficient_covariance)
        return self._continue(histories[:, :, -1], coefficients, innovations)

    def central(self, steps: int) -> Floats:
        return self._continue(self.start[None], self.coefficients[None], np.zeros((steps, 1, 2)))[0, :]

    def _continue(self, start: Floats, coefficients: Floats, innovations: Floats) -> Floats:
        """Run K and kappa forward from `start` with these innovations: paths x indexes x steps."""
        drift, constant, reversion = coefficients.T
        # A draw that would explode keeps its first step, and goes on as a random walk.
        stable = np.clip(reversion, -2, 0)
        constant = constant + (reversion - stable) * (start[:, 1] - self.centre)
        future = np.empty((len(start), 2, len(innovations)))
        future[:, 0] = start[:, :1] + np.cumsum(drift + innovations[:, :, 0], axis=0).T
        for analysis in self.outliers:
            future[:, 0] += analysis.effect(len(innovations))[-len(innovations) :] - analysis.effect()[-1]
        kappa = start[:, 1]
        for step, innovation in enumerate(innovations[:, :, 1]):
            kappa = future[:, 1, step] = kappa + constant + stable * (kappa - self.centre) + innovation
        return future


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def coherent(history: History) -> Process:
    """Fit K and kappa: jointly for both sexes, as the standards do, or one by one, as Li and Lee (2005) do."""
    if not isinstance(history.fit, LiLeeFit):
        raise NotApplicable("This process needs the indexes of a Li-Lee fit.")
    first = parse_span(history.assumptions.trend_years or "0-")[0]
    indexes, outliers = _without_outliers(history.fit.joint_indexes.loc[first : history.years[-1]], history)
    is_deviation = np.asarray(indexes.columns.str.startswith("kappa"))
    centres, steps = indexes.mean(), indexes.diff().iloc[1:]
    equations = Equations(steps.to_numpy(), (indexes - centres).to_numpy()[:-1])
    if (complete := len(steps.dropna())) < _FEWEST_STEPS:
        raise NotApplicable(f"The deviation needs {_FEWEST_STEPS} pairs of consecutive years, and has {complete}.")
    count = len(centres)
    jointly, reverting = count > 2 and complete >= _FEWEST_JOINT_STEPS and not _are_collinear(steps), is_deviation
    for _ in range(count):
        estimates, estimate_covariance, covariance = equations.estimate(reverting, jointly=jointly)
        if not (exploding := estimates[count:] > 0).any():
            break
        reverting = reverting & ~exploding

    own = [0, 1, count + 1]
    (drift, constant, reversion), sigmas = estimates[own].tolist(), np.sqrt(covariance.diagonal()).tolist()
    deviation = f"AR(1) with phi {1 + reversion:.3f}" if reverting[1] else "random walk with drift"
    estimation = "estimated jointly with the other sex" if jointly else "estimated by least squares"
    return CoherentProcess(
        description=f"K: random walk with the drift of {indexes.index[0]}-{indexes.index[-1]}; "
        f"kappa: {deviation}; {estimation}",
        parameters={
            "K": {"slope": drift, "sigma": sigmas[0]},
            "kappa": {"intercept": constant - reversion * centres["kappa"], "phi": 1 + reversion, "sigma": sigmas[1]},
        },
        outliers=outliers,
        warnings=(_no_reversion_warning(1 + reversion),) if 1 + reversion >= _SLOWEST_REVERSION else (),
        start=history.indexes.to_numpy()[-1],
        centre=centres["kappa"],
        coefficients=estimates[own],
        coefficient_covariance=history.assumptions.drift_error * estimate_covariance[np.ix_(own, own)],
        covariance=covariance[:2, :2],
    )


def _are_collinear(steps: pd.DataFrame) -> bool:
    """Whether the steps are collinear, as when one sex copies the other. The joint likelihood is then unbounded."""
    return bool(np.linalg.eigvalsh(steps.dropna().corr().fillna(0))[0] < _LEAST_OWN_VARIANCE)


def _without_outliers(indexes: pd.DataFrame, history: History) -> tuple[pd.DataFrame, tuple[OutlierAnalysis, ...]]:
    """The indexes with each K adjusted and each kappa blank in K's outlier years, and this sex's outliers."""
    trends = [name for name in indexes if str(name).startswith("K")]
    adjusted, found = indexes.copy(), []
    for name in map(str, trends):
        known = indexes[name].dropna().index
        own = History(indexes.loc[known[0] : known[-1], [name]], history.structure, (1.0,), history.assumptions)
        if analysis := own.transient_rises(name):
            found += [analysis] if name == "K" else []
            adjusted[name] = analysis.adjusted
            years = [each.year for each in analysis.outliers if each.type != "LS"]
            adjusted.loc[years, indexes.columns.difference(trends)] = np.nan
    return adjusted, tuple(found)


def _no_reversion_warning(phi: float) -> str:
    size = f"phi is {phi:.3f}" if phi < 1 else "phi came out above 1, and is held at 1"
    return (
        f"The deviation from the group does not revert within a lifetime ({size}), so the projection drifts away "
        "from the group's. Start --years later, as the Belgian standard does, or choose another --group."
    )


def _matrix_root(covariance: Floats) -> Floats:
    sizes, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(sizes, 0)) @ axes.T)
