"""Coelho and Nunes (2011): test for a break, then for a unit root, and so choose the trend model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mortality.diagnostics.breaks import hlt
from mortality.diagnostics.critical_values import Verdict
from mortality.diagnostics.result import TestResult
from mortality.diagnostics.unit_roots import adf_gls
from mortality.display.series import index_chart
from mortality.display.summary import as_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class TrendDecision:
    """The trend that two tests select: one for a break, and then one for a unit root.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> choice = mortality.choose_trend(k)
    """

    break_test: TestResult
    unit_root_test: TestResult

    @property
    def has_unit_root(self) -> bool:
        """Whether shocks to the index are taken as permanent, since the test does not reject that."""
        return not self.unit_root_test.reject

    @property
    def break_year(self) -> int | None:
        """The last year of the old trend, or None if no break is significant."""
        if not self.break_test.reject:
            return None
        return self.break_test.break_year if self.has_unit_root else int(self.break_test.details["year_in_levels"])

    @property
    def process(self) -> str:
        """The selected process, in words."""
        if self.break_year is None:
            return "ARIMA with one drift" if self.has_unit_root else "a straight trend with ARMA errors"
        if self.has_unit_root:
            return f"ARIMA with the drift since {self.break_year}"
        return f"a trend that bends after {self.break_year}, with ARMA errors"

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each of the two tests.

        Examples:
            >>> choice.to_frame()[["test", "reject"]]
                        test  reject
            0            hlt    True
            1  adf-gls-break    True
        """
        return pd.concat([self.break_test.to_frame(), self.unit_root_test.to_frame()], ignore_index=True)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the index, with its break if that is significant. Return the axes.

        Args:
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = choice.plot()
        """
        assert self.break_test.series is not None
        breaks = filter(None, [self.break_year])
        return index_chart(self.break_test.series, f"The tests select {self.process}", ax, breaks=breaks)

    def _repr_html_(self) -> str:
        tests = self.to_frame()[["test", "null", "statistic", "critical_value", "p_value", "reject"]]
        return as_html("Choice of trend", {"Verdict": [str(self)], "Tests": tests})

    def __str__(self) -> str:
        found = "no trend break" if self.break_year is None else f"a trend break after {self.break_year}"
        shocks = "shocks are permanent" if self.has_unit_root else "shocks are transient"
        return (
            f"The tests find {found} (HLT, {_format_p_value(self.break_test)}) and that {shocks} "
            f"(ADF-GLS, {_format_p_value(self.unit_root_test)}), so they select {self.process}."
        )


def choose_trend(index: "pd.Series[float]", *, level: float = 0.05, verdict: Verdict = "simulated") -> TrendDecision:
    """Test for a break and then for a unit root, and so choose the trend's process (Coelho and Nunes 2011).

    Args:
        index: A pandas Series labelled by year, such as `fit.indexes["k"]`.
        level: The significance level: 0.01, 0.05 or 0.1.
        verdict: Which critical values decide: those "simulated" at the series' length, or the "published" ones.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> mortality.choose_trend(k).process
        'a trend that bends after 1985, with ARMA errors'
    """
    break_test = hlt(index, level=level, verdict=verdict)
    break_year = break_test.break_year if break_test.reject else None
    return TrendDecision(break_test, adf_gls(index, break_year=break_year, level=level, verdict=verdict))


def _format_p_value(result: TestResult) -> str:
    simulated = "p < 0.001" if (result.p_value or 0) < 0.001 else f"p = {result.p_value:.3f}"
    by_table = result.critical_value == result.published_critical_value
    return f"by the published value; simulated {simulated}" if by_table else simulated
