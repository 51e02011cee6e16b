"""The result that every statistical test returns."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

import pandas as pd

from mortality.display.series import index_chart
from mortality.display.summary import as_html
from mortality.errors import NotApplicable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class TestResult:
    """A test's result. `reject` compares the statistic with `critical_value`, which came from `critical_source`.

    `p_value` is always simulated at the series' own length. `published_reject` is the verdict by the
    tables in the literature. A `break_year` is the last year of the old trend. `series` is the index that was tested.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> k = mortality.fit_lee_carter(males).indexes["k"]
        >>> result = mortality.hlt(k)
        >>> result.reject, result.break_year
        (True, 1985)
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
    series: "pd.Series[float] | None" = field(default=None, repr=False, compare=False)

    def to_row(self) -> dict[str, object]:
        row = {each.name: getattr(self, each.name) for each in fields(self) if each.name != "series"}
        row["break_years"] = ", ".join(map(str, self.break_years)) or None
        row["details"] = ", ".join(f"{name} = {value:.4g}" for name, value in self.details.items()) or None
        return row

    def to_frame(self) -> pd.DataFrame:
        """Return the result as a frame of one row.

        Examples:
            >>> result.to_frame()[["test", "reject", "break_year"]]
              test  reject  break_year
            0  hlt    True        1985
        """
        return pd.DataFrame([self.to_row()])

    def summary(self) -> str:
        """Return the statistic, the null hypothesis and the verdict in words.

        Examples:
            >>> print(result.summary())
            hlt: statistic 31.001, simulated p = 0.000, 3 lags
            Null: The slope of the trend never changed.
            Rejected at 3.545 (4,999 simulated series of 73 years).
            The published value, 2.563, rejects.
            Last year of the old trend: 1985.
        """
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

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the index, with any break that the test tried, significant or not. Return the axes.

        Args:
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = result.plot()
        """
        if self.series is None:
            raise NotApplicable("This result was made without its series, so there is nothing to draw.")
        title = f"{self.test} {'rejects' if self.reject else 'does not reject'} the null hypothesis\n“{self.null}”"
        breaks = self.break_years or filter(None, [self.break_year])
        return index_chart(self.series, title, ax, breaks=breaks, break_words="Break tried after")

    def _repr_html_(self) -> str:
        title, *lines = self.summary().splitlines()
        return as_html(title, {"Verdict": lines})

    def __str__(self) -> str:
        return self.summary()
