"""Several models' figures for one or more populations, as a table and as a chart."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd

from mortality.catalogue import RECOMMENDED
from mortality.display.canvas import draw
from mortality.display.summary import Section, Summary
from mortality.display.values import interval_panels
from mortality.settings.assumptions import Assumptions
from mortality.support.spans import format_spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = ["model", "first_year", "e65", "e65_lo", "e65_hi", "annuity65", "annuity65_lo", "annuity65_hi"]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Each model's cohort life expectancy and annuity at 65, for each population. `compare` makes one.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("USA", "male")
        >>> comparison = mortality.compare(males, ["lc-rwd", "cbd-rwd"], years="1950-2019", paths=100)
    """

    _table: pd.DataFrame
    _measures: pd.DataFrame
    _notes: pd.DataFrame
    _assumptions: Assumptions
    _unused_settings: list[str]
    _left_out: list[str]

    @property
    def measures(self) -> pd.DataFrame:
        """Every measure at each of the `valuation_ages`, as in a run's `measures` table."""
        return self._measures.copy()

    @property
    def warnings(self) -> list[str]:
        """What to act on: the settings that no model used, and each warning with the models that it concerns."""
        return [*self._unused_settings, *self._grouped(self._notes.query("level == 'warning'"), "subject", "message")]

    @property
    def notes(self) -> list[str]:
        """The repairs to the data and the fits, and the remarks that are too slight to be warnings."""
        return self._grouped(self._notes.query("level != 'warning'"), "subject", "message")

    def to_frame(self) -> pd.DataFrame:
        """Return a run's `comparison` table, which has a row for each population and model.

        Examples:
            >>> comparison.to_frame()[["model", "status", "first_age", "last_age"]]
                 model status  first_age  last_age
            0   lc-rwd     ok          0        99
            1  cbd-rwd     ok         50        89
        """
        return self._table.copy()

    def plot(
        self, kind: Literal["life_expectancy", "annuity"] = "life_expectancy", *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw each model's median and 95% interval at age 65, in a panel for each population.

        Args:
            kind: The cohort "life_expectancy", or the value of the "annuity".
            ax: The matplotlib axes to draw on, which several populations divide among them. Default: a new figure.

        Returns:
            The axes of the first population.

        Examples:
            >>> ax = comparison.plot("annuity")
        """

        def chart(column: str, name: str) -> "Axes":
            columns = [column, f"{column}_lo", f"{column}_hi"]
            tables = {title: rows.set_index("model")[columns] for title, rows in self._by_population().items()}
            return interval_panels(tables, f"{name}: median and 95% interval", RECOMMENDED, ax)

        annuity = partial(chart, "annuity65", f"Annuity due at {self._interest}")
        return draw(kind, {"life_expectancy": partial(chart, "e65", "Cohort life expectancy"), "annuity": annuity})

    @property
    def _interest(self) -> str:
        return f"{100 * self._assumptions.interest:g}%"

    def _by_population(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for (country, sex), rows in self._table.groupby(["country", "sex"], sort=False):
            years = format_spans(rows["valuation_year"].dropna())
            first = rows["provisional_from"].min()
            provisional = f" (provisional from {first})" if pd.notna(first) else ""
            tables[f"{country} {sex}" + f", aged 65 on 1 January {years}" * bool(years) + provisional] = rows
        return tables

    def _grouped(self, rows: pd.DataFrame, subject: str, text: str) -> list[str]:
        """Give each population's distinct texts once, after the models or fits that they concern."""
        groups = rows.groupby(["country", "sex", text], sort=False)[subject]
        return [f"{country} {sex} ({', '.join(names.unique())}): {said}" for (country, sex, said), names in groups]

    def _summary(self) -> Summary:
        sections: dict[str, Section] = {
            title: rows.dropna(subset="e65")[_SHOWN] for title, rows in self._by_population().items()
        }
        sections["No figures"] = self._grouped(self._table[self._table["e65"].isna()], "model", "reason")
        sections["Left out, as in a run"] = [f"{label}: pass it alone to compare it." for label in self._left_out]
        basis = f"{self._assumptions.paths:,} paths, annuities due at {self._interest}"
        return Summary(f"Comparison of medians and 95% intervals ({basis})", sections | {"Warnings": self.warnings})

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()
