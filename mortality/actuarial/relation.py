"""The ratio of a fund's mortality to its reference population's: a level, a slope in age and a drift over time.

log(fund / reference) = fade(age) x (level + slope x decades from the central age + bend(age) + drift(year)).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from mortality.data.experience import Experience
from mortality.data.member_cells import FEWEST_SHOWN
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import format_spans

# Prior standard deviations of the log ratio, of its change over ten years of age, and of its random-walk step in
# one calendar year or year of age. docs/funds.md gives their basis.
LEVEL_SPREAD, SLOPE_SPREAD, YEARLY_DRIFT = 0.25, 0.075, 0.01
FADED_AT = 110
AGE_BAND = 5
Z90 = 1.6448536269514722


def garwood_interval(deaths: "pd.Series[float]", expected: "pd.Series[float]") -> pd.DataFrame:
    """Return the `ratio` of Poisson deaths to those expected, and Garwood's limits `lo90` and `hi90`."""
    limits = {"lo90": gammaincinv(np.maximum(deaths, 1e-12), 0.05), "hi90": gammaincinv(deaths + 1, 0.95)}
    return pd.DataFrame({"ratio": deaths} | limits).div(expected, axis=0)


def merged_until_large(keys: "pd.Series[int]", deaths: "pd.Series[float]") -> "pd.Series[int]":
    """Join each group of members to its neighbours, until it has too many deaths to point to a person."""
    totals, numbers, number, so_far = deaths.groupby(keys).sum(), [], 0, 0.0
    for own, later in zip(totals, totals.sum() - totals.cumsum(), strict=True):
        numbers.append(number)
        if min(so_far := so_far + own, later) >= FEWEST_SHOWN:
            number, so_far = number + 1, 0.0
    return keys.map(pd.Series(numbers, totals.index))


@dataclass(frozen=True, eq=False)
class Relation:
    """A fund's fitted ratio to its reference. `actual` and `expected` deaths are ages x years.

    `dispersion` is about 1 for lives, and about a typical amount for amounts.
    `drift` is the log ratio's departure from `level` in each year, from the fund's first to the end of both series.
    `bend` is its departure from the line at each of the fund's ages, which only many deaths can show.
    `influence` is how far each of the fund's years (columns) moves the log ratio in each year of the drift.
    `reference_errors` is a sample of `projection_errors`, for a fund with later years than its reference.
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
    bend: Floats
    drift: Floats
    drift_error: float
    last_reference_year: int = field(kw_only=True)
    influence: Floats = field(kw_only=True)
    reference_errors: Floats | None = field(default=None, kw_only=True)

    @property
    def later_years(self) -> Ints:
        """The fund's years after the reference's last, which are set against its projection."""
        years = self.fund.years
        return years[(years > self.last_reference_year) & self.expected.any(axis=0)]

    @property
    def years_ahead(self) -> int:
        """The number of years by which the fund's data runs past the reference's, or zero."""
        return max(int(self.fund.years[-1]) - self.last_reference_year, 0)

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

    def decades(self, ages: Ints) -> Floats:
        """Return each age's distance from the central age in decades, held constant outside `line_ages`."""
        return np.asarray((np.clip(ages, *self.line_ages) - self.central_age) / 10)

    def ratios(self, ages: Ints, coefficients: Floats | None = None, drift: Floats | float = 0.0) -> Floats:
        """Return the fund's rates over the reference's. `coefficients` is 2 x a shape that broadcasts with `ages`."""
        level, slope = self.coefficients if coefficients is None else coefficients
        fade = np.clip((FADED_AT - ages) / (FADED_AT - self.line_ages[1]), 0, 1)
        bend = np.interp(np.minimum(ages, self.line_ages[1]), self.fund.ages, self.bend)
        return np.asarray(np.exp(fade * (level + slope * self.decades(ages) + bend + drift)))

    def gap(self) -> "Gap":
        """Return the best estimate of the ratio, as a batch of one path."""
        return Gap(self, self.coefficients[:, None], np.append(self.drift, self.drift[-1])[None])

    def projection_errors(self, period_rates: Callable[[Ints, Ints], Floats]) -> Floats:
        """Return the log of each path's expected deaths over `expected`: paths x the fund's years.

        `period_rates` is that method of the reference's simulated `Surface`.
        """
        columns = self.later_years - self.fund.years[0]
        rows = np.flatnonzero(self.expected[:, columns].any(axis=1))
        expected, exposures = (np.asarray(grid)[rows][:, columns] for grid in (self.expected, self.fund.exposures))
        rates = period_rates(self.fund.ages[rows], self.later_years - self.last_reference_year)
        errors = np.zeros((len(rates), len(self.fund.years)))
        errors[:, columns] = np.log((rates * np.where(expected > 0, exposures, 0).T).sum(axis=2) / expected.sum(axis=0))
        return errors

    def reference_variance(self, weights: Floats) -> float:
        """Return the variance of a weighted sum of the reference's projection errors over the fund's years."""
        return 0.0 if self.reference_errors is None else float(np.var(self.reference_errors @ weights))

    def simulate(
        self, paths: int, steps: int, rng: np.random.Generator, errors_on_paths: Floats | None = None
    ) -> "Gap":
        """Simulate the ratio. `errors_on_paths`, from `projection_errors`, conditions it on each reference path."""
        errors = np.linalg.cholesky(self.covariance) @ rng.standard_normal((2, paths))
        start = self.drift[-1] + self.drift_error * rng.standard_normal((paths, 1))
        walk = start + YEARLY_DRIFT * np.cumsum(rng.standard_normal((steps, paths)), axis=0).T
        drift = np.hstack([np.tile(self.drift, (paths, 1)), walk])
        if errors_on_paths is not None:
            drift -= np.pad(errors_on_paths @ self.influence.T, ((0, 0), (0, steps)), mode="edge")
        return Gap(self, self.coefficients[:, None] + errors, drift)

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
        """Tabulate actual over expected by age band and by year, with Garwood's 90% interval and the fitted ratio."""
        ages, years = np.meshgrid(self.fund.ages, self.fund.years, indexing="ij")
        fitted = self.expected * self.ratios(ages, drift=self.drift[: len(self.fund.years)])
        grids = {"age": ages, "year": years, "actual": self.actual, "expected": self.expected, "fitted": fitted}
        cells = pd.DataFrame({name: grid.ravel() for name, grid in grids.items()}).query("expected > 0")
        sums = {name: (name, "sum") for name in ("actual", "expected", "fitted")}
        keys = {"age": cells["age"] // AGE_BAND, "year": cells["year"]}
        if self.fund.members:
            keys = {by: merged_until_large(own, cells["actual"]) for by, own in keys.items()}
        rows = pd.concat(
            (
                cells.groupby(own).agg(first=(by, "min"), last=(by, "max"), **sums).assign(by=by)
                for by, own in keys.items()
            ),
            ignore_index=True,
        )
        if self.fund.members:  # The bands' own limits do not show the age of the youngest or the oldest member.
            by_age = rows["by"] == "age"
            rows.loc[by_age, ["first", "last"]] = rows.loc[by_age, ["first", "last"]] // AGE_BAND * AGE_BAND + [
                0,
                AGE_BAND - 1,
            ]
        ratios = garwood_interval(rows["actual"] / self.dispersion, rows["expected"] / self.dispersion)
        shown = rows[["by", "first", "last", "actual", "expected"]]
        return pd.concat([shown, ratios], axis=1).assign(fitted=rows["fitted"] / rows["expected"])

    def _interval(self, position: int) -> Floats:
        """Return the estimate and 90% limits of the log level (position 0) or the slope (1)."""
        variance = self.covariance[position, position]
        if position == 0:
            variance += self.reference_variance(self.credibility * self.expected.sum(axis=0) / self.expected.sum())
        return np.asarray(self.coefficients[position] + Z90 * np.sqrt(variance) * np.array([0, -1, 1]))

    def __repr__(self) -> str:
        level, lo, hi = self.level
        later = f". In {format_spans(self.later_years)} the reference is projected" if len(self.later_years) else ""
        return (
            f"{self.fund.label} is at {level:.1%} of {self.reference} (90% interval {lo:.1%} to {hi:.1%}), "
            f"with credibility {self.credibility:.0%}{later}"
        )


@dataclass(frozen=True, eq=False)
class Gap:
    """Paths of the ratio. `coefficients` is 2 x paths; `drift` is paths x years, past and then projected."""

    relation: Relation
    coefficients: Floats
    drift: Floats

    def __call__(self, ages: Ints, steps: Ints) -> Floats:
        """Return the ratios as paths x the shape of `ages` and `steps`, which have the same number of axes."""
        columns = self.relation.last_reference_year - self.relation.fund.years[0] + steps
        drift = self.drift[:, np.clip(columns, 0, self.drift.shape[1] - 1)]
        return self.relation.ratios(ages, self.coefficients.reshape(2, -1, *[1] * ages.ndim), drift)

    def with_known_level(self) -> "Gap":
        """Return the same paths without the estimation error in the level and slope."""
        return replace(self, coefficients=self.relation.coefficients[:, None])
