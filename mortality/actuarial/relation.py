"""How a fund's mortality stands to a reference's: a level, a slope in age and a gap that drifts.

log(fund / reference) = fade(age) x (level + slope x decades from the central age + drift(year)).
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from mortality.data.experience import Experience
from mortality.errors import InputError
from mortality.support.arrays import Floats, Ints

# How far funds may lie from their reference before their deaths are seen: standard deviations of the log ratio,
# of its change over ten years of age, and of its yearly step. docs/funds.md gives their basis.
LEVEL_SPREAD, SLOPE_SPREAD, YEARLY_DRIFT = 0.25, 0.075, 0.01
_FADE_FROM, FADED_AT = 95, 110
_YEARS_OF_AGE_BEYOND_DATA = 5
_AGE_BAND = 5
_Z90 = 1.6448536269514722


@dataclass(frozen=True, eq=False)
class Relation:
    """`actual` and `expected` are ages x years. `dispersion` is 1 for lives, and about an amount for amounts.

    `drift` is the gap's estimated departure from `level` in each year from the fund's first to the reference's last.
    """

    fund: Experience
    reference: str
    actual: Floats
    expected: Floats
    dispersion: float
    central_age: float
    line_ages: tuple[int, int]
    coefficients: Floats
    covariance: Floats
    drift: Floats
    drift_error: float

    @property
    def level(self) -> tuple[float, float, float]:
        """The ratio at the central age over the fund's years, and its 90% interval."""
        level, lo, hi = np.exp(self._interval(0)).tolist()
        return level, lo, hi

    @property
    def slope(self) -> tuple[float, float, float]:
        """The change in the log ratio over ten years of age, and its 90% interval."""
        slope, lo, hi = self._interval(1).tolist()
        return slope, lo, hi

    @property
    def credibility(self) -> float:
        """Bühlmann's weight on the fund's own actual over expected; the rest is on 1."""
        deaths = float(self.expected.sum()) / self.dispersion
        return deaths / (deaths + LEVEL_SPREAD**-2)

    def ratios(self, ages: Ints, coefficients: Floats | None = None, drift: Floats | float = 0.0) -> Floats:
        """Fund over reference. `coefficients` is 2 x anything that broadcasts with `ages`."""
        level, slope = self.coefficients if coefficients is None else coefficients
        decades = (np.clip(ages, *self.line_ages) - self.central_age) / 10
        fade = np.clip((FADED_AT - ages) / (FADED_AT - self.line_ages[1]), 0, 1)
        return np.asarray(np.exp(fade * (level + slope * decades + drift)))

    def gap(self) -> "Gap":
        """The best estimate, as a batch of one."""
        return Gap(self, self.coefficients[:, None], np.append(self.drift, self.drift[-1])[None])

    def simulate(self, paths: int, steps: int, rng: np.random.Generator) -> "Gap":
        errors = np.linalg.cholesky(self.covariance) @ rng.standard_normal((2, paths))
        start = self.drift[-1] + self.drift_error * rng.standard_normal((paths, 1))
        walk = start + YEARLY_DRIFT * np.cumsum(rng.standard_normal((steps, paths)), axis=0).T
        return Gap(self, self.coefficients[:, None] + errors, np.hstack([np.tile(self.drift, (paths, 1)), walk]))

    def summary(self) -> dict[str, object]:
        estimates = {"level": self.level, "slope": self.slope}
        return {
            "reference": self.reference,
            "first_year": int(self.fund.years[0]),
            "last_year": int(self.fund.observed_years[-1]),
            "actual": float(self.actual.sum()),
            "expected": float(self.expected.sum()),
            "dispersion": self.dispersion,
            "credibility": self.credibility,
            "central_age": self.central_age,
            **{
                name + end: figure
                for name, figures in estimates.items()
                for end, figure in zip(("", "_lo90", "_hi90"), figures, strict=True)
            },
            "latest_level": float(np.exp(self.coefficients[0] + self.drift[-1])),
        }

    def to_frame(self) -> pd.DataFrame:
        """Actual over expected by five ages and by year, with Garwood's 90% interval, and the fitted ratio."""
        ages, years = np.meshgrid(self.fund.ages, self.fund.years, indexing="ij")
        fitted = self.expected * self.ratios(ages, drift=self.drift[: len(self.fund.years)])
        grids = {"age": ages, "year": years, "actual": self.actual, "expected": self.expected, "fitted": fitted}
        cells = pd.DataFrame({name: grid.ravel() for name, grid in grids.items()}).query("expected > 0")
        sums = {name: (name, "sum") for name in ("actual", "expected", "fitted")}
        rows = pd.concat(
            cells.groupby(cells[by] // width).agg(first=(by, "min"), last=(by, "max"), **sums).assign(by=by)
            for by, width in (("age", _AGE_BAND), ("year", 1))
        )
        deaths, expected = rows["actual"] / self.dispersion, rows["expected"] / self.dispersion
        return rows.assign(
            ratio=deaths / expected,
            lo90=gammaincinv(np.maximum(deaths, 1e-12), 0.05) / expected,
            hi90=gammaincinv(deaths + 1, 0.95) / expected,
            fitted=rows["fitted"] / rows["expected"],
        ).reset_index(drop=True)[["by", "first", "last", "actual", "expected", "ratio", "lo90", "hi90", "fitted"]]

    def _interval(self, position: int) -> Floats:
        return np.asarray(
            self.coefficients[position] + _Z90 * np.sqrt(self.covariance[position, position]) * np.array([0, -1, 1])
        )

    def __repr__(self) -> str:
        level, lo, hi = self.level
        return (
            f"{self.fund.label} is at {level:.1%} of {self.reference} (90% interval {lo:.1%} to {hi:.1%}), "
            f"with credibility {self.credibility:.0%}"
        )


@dataclass(frozen=True, eq=False)
class Gap:
    """Paths of the ratio. `coefficients` is 2 x paths; `drift` is paths x years, past and then projected."""

    relation: Relation
    coefficients: Floats
    drift: Floats

    def __call__(self, ages: Ints, steps: Ints) -> Floats:
        """Paths x the shape of `ages` and `steps`, which have as many axes as each other."""
        drift = self.drift[:, np.clip(len(self.relation.drift) - 1 + steps, 0, self.drift.shape[1] - 1)]
        return self.relation.ratios(ages, self.coefficients.reshape(2, -1, *[1] * ages.ndim), drift)

    def with_known_level(self) -> "Gap":
        """Without the error in the level and slope."""
        return replace(self, coefficients=self.relation.coefficients[:, None])


def relate(fund: Experience, reference: Experience) -> Relation:
    """Expected deaths are at the reference's observed rates, so that a shock common to both cancels."""
    table = pd.DataFrame(reference.rates, reference.ages, reference.years).reindex(index=fund.ages, columns=fund.years)
    expected = np.where(np.isfinite(fund.rates), np.nan_to_num(table.to_numpy() * np.asarray(fund.exposures)), 0.0)
    expected[fund.ages >= FADED_AT] = 0.0
    actual = np.where(expected > 0, np.asarray(fund.deaths), 0.0)
    by_age = expected.sum(axis=1)
    if np.count_nonzero(by_age) < 3:
        raise InputError(f"{fund.label} has exposure at under three ages that {reference.label} has. Widen --ages.")

    centre = float(by_age @ fund.ages / by_age.sum())
    youngest, oldest = fund.ages[np.searchsorted(np.cumsum(by_age) / by_age.sum(), [0.01, 0.99])].tolist()
    line_ages = (min(youngest, _FADE_FROM - 1), min(oldest + _YEARS_OF_AGE_BEYOND_DATA, _FADE_FROM))
    decades = (np.clip(fund.ages, *line_ages) - centre) / 10
    years, fitted = int(reference.years[-1] - fund.years[0]) + 1, expected
    for _ in range(4):  # the dispersion weighs the fit, whose residuals then give a better one
        dispersion = _dispersion(actual, fitted, decades)
        coefficients, covariance = _regress(actual.sum(axis=1) / dispersion, by_age / dispersion, decades)
        steady = expected * np.exp(coefficients[0] + coefficients[1] * decades)[:, None]
        drift = _drift(actual.sum(axis=0) / dispersion, steady.sum(axis=0) / dispersion, years)
        fitted = steady * np.exp(drift[0][: len(fund.years)])
    return Relation(
        fund.alone(),
        reference.country,
        actual,
        expected,
        dispersion,
        centre,
        line_ages,
        coefficients,
        covariance,
        *drift,
    )


def _regress(actual: Floats, expected: Floats, decades: Floats) -> tuple[Floats, Floats]:
    """Poisson regression. Credibility enters as two imagined ages whose deaths are just as expected: with one
    coefficient that is Bühlmann's formula, and their distance apart sets the weight on the slope."""
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    used, imagined, distance = expected > 0, [LEVEL_SPREAD**-2 / 2] * 2, LEVEL_SPREAD / SLOPE_SPREAD
    decades, expected = np.r_[decades[used], -distance, distance], np.r_[expected[used], imagined]
    design = np.column_stack([np.ones(len(decades)), decades])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a perfect fit, when a fund is an exact copy of its reference
        fit = GLM(np.r_[actual[used], imagined], design, family=Poisson(), exposure=expected).fit(tol=1e-10)
    return np.asarray(fit.params), np.asarray(fit.cov_params())


def _dispersion(actual: Floats, fitted: Floats, decades: Floats) -> float:
    """The variance of deaths over their mean. It gives amounts, in any unit, the weight of the lives behind them."""
    if not actual.any():
        return 1.0
    fitted = fitted * actual.sum() / fitted.sum()
    squares = fitted * decades[:, None] ** 2
    leverage = fitted / fitted.sum() + squares / max(float(squares.sum()), 1e-300)
    residuals, mean = actual - fitted, max(float(np.sum(fitted * (1 - leverage))), float(fitted.sum()) / 4)
    # Deaths that were spread from age groups err together, and only their sums show the true variance.
    if np.sum(residuals[1:] * residuals[:-1]) > np.sum(residuals**2) / 2:
        residuals = np.apply_along_axis(np.convolve, 0, residuals, np.ones(2 * _AGE_BAND)) / np.sqrt(2 * _AGE_BAND)
    dispersion = float(np.sum(residuals**2)) / mean
    # Lives vary at least as chance does. Fractions beside cells without deaths are amounts in some large unit.
    is_in_large_units = bool(np.any(actual % 1) and np.any((actual == 0) & (fitted > 0)))
    return max(dispersion, min(float(actual[actual > 0].min()), 1.0) if is_in_large_units else 1.0)


def _drift(actual: Floats, fitted: Floats, years: int) -> tuple[Floats, float]:
    """A random walk, measured from its mean over the fund's deaths and smoothed by each year's actual over fitted.
    Also the standard error in the last year, which grows if the fund's data ends earlier."""
    seen = np.flatnonzero(fitted > 0)
    centring = np.eye(years) - np.pad(fitted / fitted.sum(), (0, years - len(fitted)))
    prior = YEARLY_DRIFT**2 * centring @ np.minimum.outer(np.arange(years), np.arange(years)) @ centring.T
    gain = np.linalg.solve(prior[np.ix_(seen, seen)] + np.diag(1 / fitted[seen]), prior[seen]).T
    drift = gain @ np.log((actual[seen] + 0.5) / (fitted[seen] + 0.5))
    return drift, float(np.sqrt(max(prior[-1, -1] - gain[-1] @ prior[seen, -1], 0)))
