"""Coelho and Nunes (2011): test for a break, then for a unit root, and so choose the trend model."""

from dataclasses import dataclass

import pandas as pd

from mortality.diagnostics.breaks import hlt
from mortality.diagnostics.critical_values import Verdict
from mortality.diagnostics.result import TestResult
from mortality.diagnostics.unit_roots import adf_gls


@dataclass(frozen=True)
class TrendDecision:
    break_test: TestResult
    unit_root_test: TestResult

    @property
    def has_unit_root(self) -> bool:
        return not self.unit_root_test.reject

    @property
    def break_year(self) -> int | None:
        if not self.break_test.reject:
            return None
        return self.break_test.break_year if self.has_unit_root else int(self.break_test.details["year_in_levels"])

    @property
    def process(self) -> str:
        if self.break_year is None:
            return "ARIMA with one drift" if self.has_unit_root else "a straight trend with ARMA errors"
        if self.has_unit_root:
            return f"ARIMA with the drift since {self.break_year}"
        return f"a trend that bends after {self.break_year}, with ARMA errors"

    def to_frame(self) -> pd.DataFrame:
        return pd.concat([self.break_test.to_frame(), self.unit_root_test.to_frame()], ignore_index=True)

    def __str__(self) -> str:
        found = "no trend break" if self.break_year is None else f"a trend break after {self.break_year}"
        shocks = "shocks are permanent" if self.has_unit_root else "shocks are transient"
        return (
            f"The tests find {found} (HLT, {_format_p_value(self.break_test)}) and that {shocks} "
            f"(ADF-GLS, {_format_p_value(self.unit_root_test)}), so they select {self.process}."
        )


def choose_trend(index: "pd.Series[float]", *, level: float = 0.05, verdict: Verdict = "simulated") -> TrendDecision:
    break_test = hlt(index, level=level, verdict=verdict)
    break_year = break_test.break_year if break_test.reject else None
    return TrendDecision(break_test, adf_gls(index, break_year=break_year, level=level, verdict=verdict))


def _format_p_value(result: TestResult) -> str:
    simulated = "p < 0.001" if (result.p_value or 0) < 0.001 else f"p = {result.p_value:.3f}"
    by_table = result.critical_value == result.published_critical_value
    return f"by the published value; simulated {simulated}" if by_table else simulated
