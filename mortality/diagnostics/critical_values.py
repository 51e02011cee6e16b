"""Critical values: the published ones, and null distributions simulated at a series' own length."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from mortality.diagnostics.result import TestResult
from mortality.diagnostics.series import annual, bridge_gaps, require_choice, require_noise
from mortality.errors import InputError, NotApplicable
from mortality.support.arrays import Floats, Ints, random_stream

Verdict = Literal["simulated", "published"]

FEWEST_YEARS = 20
MOST_MISSING = 0.2
SIMULATIONS = 4999
LEVELS = (0.01, 0.05, 0.1)

ZIVOT_ANDREWS = {"level": (-5.34, -4.80, -4.58), "slope": (-4.93, -4.42, -4.11), "both": (-5.57, -5.08, -4.82)}
ADF = (-3.96, -3.41, -3.13)
KPSS = (0.216, 0.146, 0.119)
HLT = (3.135, 2.563, 2.284)
HLT_M = (0.890, 0.853, 0.835)
ADF_GLS_BY_LENGTH = {50: (-3.77, -3.19, -2.89), 100: (-3.58, -3.03, -2.74), 200: (-3.46, -2.93, -2.64)}
ADF_GLS_C = 13.5
# Harris, Harvey, Leybourne and Taylor (2009), 5% and T = 150, from a public transcription of their table.
BREAK_FRACTIONS = np.linspace(0.15, 0.85, 15)
BREAK_C = (17.6, 17.8, 18.2, 18.4, 18.6, 18.4, 18.4, 18.2, 18.0, 17.6, 17.4, 17.0, 16.6, 16.0, 15.2)
BREAK_CRITICAL = (
    -3.42, -3.46, -3.50, -3.53, -3.54, -3.55, -3.56, -3.55, -3.54, -3.52, -3.50, -3.47, -3.44, -3.39, -3.32,
)  # fmt: skip


def at_level(values: tuple[float, ...], level: float) -> float:
    """Pick the critical value for this significance level from those for 1%, 5% and 10%."""
    if level not in LEVELS:
        raise InputError(f"The test level is {level}; choose 0.01, 0.05 or 0.1.")
    return values[LEVELS.index(level)]


@dataclass(frozen=True)
class Sample:
    """An index ready to test. Gaps are bridged by straight lines, in the simulated series too."""

    years: Ints
    batch: Floats  # one row
    gaps: tuple[int, ...]
    series: "pd.Series[float]"  # as it was given, for the result to draw

    @classmethod
    def of(cls, index: "pd.Series[float]") -> "Sample":
        years, values = annual(index, FEWEST_YEARS)
        gaps = tuple(np.flatnonzero(np.isnan(values)).tolist())
        if len(gaps) > MOST_MISSING * len(years):
            raise NotApplicable(f"{len(gaps)} of {len(years)} years are missing; tests allow {MOST_MISSING:.0%}.")
        require_noise(values)
        return cls(years, bridge_gaps(values[None] - values[0]), gaps, pd.Series(values, years))

    def year(self, break_position: int) -> int:
        """The last year of the old trend, given the number of observations in it."""
        return int(self.years[break_position - 1])


@dataclass(frozen=True)
class NullHypothesis:
    """A test's null hypothesis: its statement, how to simulate it, and which tail rejects it."""

    test: str
    statement: str
    statistic: Callable[..., Floats]
    source: str
    rejects_high: bool = False
    is_random_walk: bool = True

    def run_test(
        self,
        sample: Sample,
        options: tuple[Hashable, ...],
        *,
        published: float | None,
        level: float,
        verdict: Verdict,
        **extra: Any,
    ) -> TestResult:
        """Compare the sample's statistic with its simulated null distribution and with the `published` value."""
        at_level(LEVELS, level)
        require_choice("verdict", verdict, Verdict)
        sign = 1.0 if self.rejects_high else -1.0
        statistic = float(self.statistic(sample.batch, *options)[0])
        simulated = sign * _simulate(self, len(sample.years), sample.gaps, options)
        p_value = (1 + int((simulated >= sign * statistic).sum())) / (SIMULATIONS + 1)
        if verdict == "published" and published is not None:
            critical, source = published, self.source
        else:
            critical = sign * float(np.sort(simulated)[-round(level * (SIMULATIONS + 1))])
            source = f"{SIMULATIONS:,} simulated series of {len(sample.years)} years"
        return TestResult(
            test=self.test,
            null=self.statement,
            statistic=statistic,
            reject=sign * statistic > sign * critical,
            critical_value=critical,
            critical_source=source,
            p_value=p_value,
            published_critical_value=published,
            published_reject=None if published is None else sign * statistic > sign * published,
            series=sample.series,
            **extra,
        )


@lru_cache(maxsize=1024)
def _simulate(null: NullHypothesis, length: int, gaps: tuple[int, ...], options: tuple[Hashable, ...]) -> Floats:
    """The test statistic of each of many series that satisfy the null and have this length and these gaps."""
    noise = _white_noise(length)
    series = np.cumsum(noise, axis=1) if null.is_random_walk else noise.copy()
    series[:, list(gaps)] = np.nan
    return np.concatenate([null.statistic(part, *options) for part in np.array_split(bridge_gaps(series), 6)])


@lru_cache(maxsize=4)
def _white_noise(length: int) -> Floats:
    # A fixed stream: a p-value is a property of the series, not of a run's seed.
    return random_stream(0, "null", length).standard_normal((SIMULATIONS, length))
