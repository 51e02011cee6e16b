"""A trend, with any breaks and outliers, plus ARIMA errors: the engine of the fixed-trend processes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import softmax

from mortality.diagnostics.arima import Arima, ArimaFit, Likelihood, best_candidate, fit_candidates
from mortality.diagnostics.forecaster import Forecaster
from mortality.diagnostics.outliers import OutlierAnalysis
from mortality.processes.base import Process, by_index, correlated_normals, correlation_root, describe
from mortality.processes.history import History
from mortality.support.arrays import Floats, Ints, random_stream

RANDOM_WALK = [(0, 0)]
_PROPOSALS, _ARMA_DRAWS = 48, 8
_USUAL_STEPS = 130  # covers a whole life, so that one best estimate serves nearly every caller


@dataclass(frozen=True, eq=False)
class Trend:
    """The deterministic part of one index. With a unit root it has no level term."""

    years: Ints
    has_unit_root: bool
    break_year: int | None = None
    level_breaks: bool = False
    slope_breaks: bool = True
    outliers: OutlierAnalysis | None = None
    has_slope: bool = True

    def line(self, ahead: int = 0) -> dict[str, Floats]:
        """The trend's regressors by name. Break terms are zero after the break, so `slope` and `level` are today's."""
        years = np.arange(self.years[0], self.years[-1] + ahead + 1, dtype=float)
        terms = {"slope": years - self.years[-1]} if self.has_slope else {}
        if not self.has_unit_root:
            terms["level"] = np.ones_like(years)
        if self.break_year is not None and self.slope_breaks:
            terms["extra slope before the break"] = np.minimum(years - self.break_year, 0)
        if self.break_year is not None and self.level_breaks:
            terms["extra level before the break"] = (years <= self.break_year).astype(float)
        return terms

    def regressors(self, ahead: int = 0) -> Floats:
        patterns = [] if self.outliers is None else [self.outliers.patterns(ahead)]
        return np.column_stack([*self.line(ahead).values(), *patterns])


@dataclass(frozen=True, eq=False)
class IndexModel:
    trend: Trend
    fit: ArimaFit
    candidates: tuple[ArimaFit, ...] = ()

    @classmethod
    def choose(cls, values: Floats, trend: Trend, orders: list[tuple[int, int]]) -> "IndexModel":
        """Fit each ARMA order (p, q) about the trend, and keep the best by AIC and Ljung-Box."""
        scale = None if trend.outliers is None else trend.outliers.after.scale
        fits = fit_candidates(values, trend.regressors(), int(trend.has_unit_root), orders, scale)
        return cls(trend, best_candidate(fits), tuple(fits) if len(orders) > 1 else ())

    def forecaster(self, steps: int, errors: Arima | None = None) -> Forecaster:
        known = np.isfinite(self.fit.values)
        return Forecaster.of(errors or self.fit.errors, known, self.trend.regressors(steps), self.fit.scale)

    @cached_property
    def arma_draws(self) -> list[Arima]:
        """Draws of the ARMA terms, by importance resampling of normal proposals: the likelihood is often a ridge."""
        best = self.fit.errors
        size = len(best.partials)
        if not size:
            return [best]
        variances, axes = np.linalg.eigh(self.fit.partial_covariance)
        half = random_stream(0, "arma").standard_normal((_PROPOSALS // 2, size))
        normals = np.vstack([np.zeros(size), half, -half]) / np.sqrt(np.mean(half**2, axis=0))
        proposals = best.partials + (normals * np.sqrt(np.clip(variances, 0, 0.25))) @ axes.T
        inside = (np.abs(proposals) < 0.9951).all(axis=1)
        draws = [Arima(best.order, partials) for partials in proposals[inside]]
        likelihood = Likelihood(self.fit.values, self.fit.regressors, best.order[1], self.fit.scale)
        likelihoods = np.array([likelihood.log(errors) for errors in draws])
        weights = softmax(likelihoods + (normals[inside] ** 2).sum(axis=1) / 2)
        # Rank by an innovation's permanent effect, so that a few draws span what matters most to a forecast.
        ranks = np.argsort([(1 + sum(errors.ma)) / (1 - sum(errors.ar)) for errors in draws])
        picks = np.searchsorted(np.cumsum(weights[ranks]), (np.arange(_ARMA_DRAWS) + 0.5) / _ARMA_DRAWS)
        return [draws[pick] for pick in ranks[picks]]

    @property
    def estimates(self) -> dict[str, float]:
        count = len(self.fit.residuals)
        estimates = dict(zip(self.trend.line(), self.fit.coefficients.tolist(), strict=False))
        estimates |= {f"ar{lag}": value for lag, value in enumerate(self.fit.errors.ar, 1)}
        estimates |= {f"ma{lag}": value for lag, value in enumerate(self.fit.errors.ma, 1)}
        return estimates | {"sigma": self.fit.sigma * (count / (count - self.fit.regressors.shape[1])) ** 0.5}

    def curve(self) -> pd.DataFrame:
        """The fitted trend by year. With a unit root it is shifted to the mean level of the index."""
        terms = np.column_stack(list(self.trend.line().values()))
        line = terms @ self.fit.coefficients[: terms.shape[1]]
        if self.trend.has_unit_root:
            line += np.nanmean(self.fit.values - line)
        return pd.DataFrame({"year": self.trend.years, "value": line})

    def __str__(self) -> str:
        p, _, q = self.fit.errors.order
        if self.trend.has_unit_root:
            name = f"ARIMA({p},1,{q})" if p + q else "random walk"
            since = self.trend.break_year or self.trend.years[0]
            return f"{name} with the drift of {since}-{self.trend.years[-1]}"
        shape = "straight trend" if self.trend.break_year is None else f"trend broken after {self.trend.break_year}"
        return f"{shape} with {f'ARMA({p},{q})' if p + q else 'independent'} errors"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearProcess(Process):
    """A trend plus ARIMA errors for each index. Only the trend is refitted to each bootstrap history."""

    models: tuple[IndexModel, ...]
    sigmas: tuple[float, ...]
    drift_error: bool
    _forecasters: dict[int, list[list[Forecaster]]] = field(default_factory=dict, init=False)  # by number of steps

    @classmethod
    def of(cls, history: History, models: list[IndexModel]) -> "LinearProcess":
        named = dict(zip(history.names, models, strict=True))
        tables = {"trend_curves": by_index({name: model.curve() for name, model in named.items()})}
        candidates = [
            fit.to_row() | {"index": name, "chosen": fit is model.fit}
            for name, model in named.items()
            for fit in model.candidates
        ]
        if candidates:
            tables["arima_candidates"] = pd.DataFrame(candidates)
        # Only a random walk needs Poisson noise taken out: other orders model transient noise themselves.
        sigmas = {
            name: (sigma := model.estimates["sigma"])
            * (history.permanent_share(name, sigma) if model.fit.errors.order == (0, 1, 0) else 1.0)
            for name, model in named.items()
        }
        return cls(
            description=describe({name: str(model) for name, model in named.items()}),
            parameters={name: model.estimates | {"lasting sigma": sigmas[name]} for name, model in named.items()},
            first_year=int(history.years[0]),
            break_year=models[0].trend.break_year,
            outliers=tuple(model.trend.outliers for model in models if model.trend.outliers),
            notes=tuple(
                f"The residuals of {name} remain autocorrelated under every order tried (Ljung-Box, 5%)."
                for name, model in named.items()
                if model.candidates and model.fit.ljung_box_p <= 0.05
            ),
            tables=tables,
            models=tuple(replace(model, candidates=()) for model in models),
            sigmas=tuple(sigmas.values()),
            drift_error=history.assumptions.drift_error,
        )

    def _forecasters_by_draw(self, steps: int) -> list[list[Forecaster]]:
        if steps not in self._forecasters:
            by_model = []
            for model in self.models:
                draws = model.arma_draws if self.drift_error else [model.fit.errors]
                distinct = {errors: model.forecaster(steps, errors) for errors in set(draws)}
                by_model.append([distinct[errors] for errors in draws])
            self._forecasters[steps] = by_model  # stored only when complete, since other threads read it
        return self._forecasters[steps]

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        paths = len(histories)
        root = correlation_root([model.fit.residuals for model in self.models])
        innovations = correlated_normals(root, paths, steps, rng)
        widest = max(model.fit.regressors.shape[1] for model in self.models)
        trend_normals = self.drift_error * correlated_normals(root, paths, widest, rng)
        future = np.full((paths, len(self.models), steps), np.nan)
        for index, forecasters in enumerate(self._forecasters_by_draw(steps)):
            for first, forecaster in enumerate(forecasters):
                rows = slice(first, None, len(forecasters))
                past = np.nan_to_num(histories[rows, index, -forecaster.mean.shape[1] :])
                error = innovations[index, rows] @ forecaster.noise.T
                error += trend_normals[index, rows, : forecaster.trend_error.shape[1]] @ forecaster.trend_error.T
                future[rows, index] = past @ forecaster.mean.T + self.sigmas[index] * error
        return future

    def central(self, steps: int) -> Floats:
        return self._usual_central[:, :steps].copy() if steps <= _USUAL_STEPS else self._central(steps)

    @cached_property
    def _usual_central(self) -> Floats:
        return self._central(_USUAL_STEPS)

    def _central(self, steps: int) -> Floats:
        return np.stack([model.forecaster(steps).mean @ np.nan_to_num(model.fit.values) for model in self.models])

    def forecast_sd(self, steps: int) -> Floats:
        """The standard error of `central`, for known ARMA terms: indexes x steps."""
        rows = []
        for model, sigma in zip(self.models, self.sigmas, strict=True):
            forecaster = model.forecaster(steps)
            loadings = np.hstack([forecaster.noise, self.drift_error * forecaster.trend_error])
            rows.append(sigma * np.linalg.norm(loadings, axis=1))
        return np.stack(rows)
