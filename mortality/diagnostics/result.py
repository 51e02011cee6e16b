"""The result that every statistical test returns."""

from dataclasses import asdict, dataclass, field

import pandas as pd


@dataclass(frozen=True, kw_only=True)
class TestResult:
    """A test's result. `reject` compares the statistic with `critical_value`, which came from `critical_source`.

    `p_value` is always simulated at the series' own length. `published_reject` is the verdict by the
    tables in the literature. A `break_year` is the last year of the old trend.
    """

    __test__ = False  # not a pytest class

    test: str
    null: str
    statistic: float
    reject: bool
    critical_value: float
    critical_source: str
    p_value: float | None = None
    published_critical_value: float | None = None
    published_reject: bool | None = None
    lags: int | None = None
    break_year: int | None = None
    break_years: tuple[int, ...] = ()
    details: dict[str, float] = field(default_factory=dict)

    def to_row(self) -> dict[str, object]:
        row = asdict(self)
        row["break_years"] = ", ".join(map(str, self.break_years)) or None
        row["details"] = ", ".join(f"{name} = {value:.4g}" for name, value in self.details.items()) or None
        return row

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame([self.to_row()])

    def summary(self) -> str:
        lines = [
            f"{self.test}: statistic {self.statistic:.3f}"
            + ("" if self.p_value is None else f", simulated p = {self.p_value:.3f}")
            + ("" if self.lags is None else f", {self.lags} lags"),
            f"Null: {self.null}",
            f"{'Rejected' if self.reject else 'Not rejected'} at {self.critical_value:.3f} ({self.critical_source}).",
        ]
        if self.published_critical_value is not None:
            verdict = "rejects" if self.published_reject else "does not reject"
            lines.append(f"The published value, {self.published_critical_value:.3f}, {verdict}.")
        if self.break_year is not None:
            lines.append(f"Last year of the old trend: {', '.join(map(str, self.break_years or [self.break_year]))}.")
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()
