"""The result of valuing a book under one model, and its rows in a run's tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality.actuarial.estimate import Estimate
from mortality.catalogue import BASELINE, RECOMMENDED, find_models
from mortality.display.summary import as_html
from mortality.display.values import cash_flow_bars
from mortality.errors import NotApplicable
from mortality.forecast.cautions.fund_warnings import later_years_notes
from mortality.forecast.cautions.unused_settings import unused_by
from mortality.forecast.cautions.warnings import model_warnings
from mortality.forecast.simulation import block_count
from mortality.support.arrays import Floats
from mortality.support.dates import in_words
from mortality.support.phrases import counted
from mortality.tables.schema import TABLES, Tables
from mortality.valuation.against_basis import basis_rows
from mortality.valuation.book import Book
from mortality.valuation.book_model import BookModel
from mortality.valuation.cautions import book_liability, by_lives_warnings, fixed_trend_warnings
from mortality.valuation.one_year import values_a_year_on
from mortality.valuation.run_off import RunOff, cash_flows, further_paths, rating_figures, run_off
from mortality.valuation.sensitivities import interest_figures, mortality_effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNIT_VALUES, PATH_VALUES = "unit values", "path values"
_TAIL = 0.995
_MOST_LOST = 0.02  # of the recalibrations; beyond it the lost ones may be the tail


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """One model's value of a book, in the book's currency.

    The examples of its methods continue from this one.

    Examples:
        >>> import pandas as pd
        >>> book = pd.DataFrame({"age": [67, 72], "sex": ["F", "M"], "amount": [12_000, 8_500]})
        >>> usa = mortality.example().get("USA", "male")
        >>> valuation = mortality.value(book, usa, "lc-rwd", by="sex", paths=100, recalibrations=0)
    """

    model: str
    _model: BookModel
    _run_off: RunOff
    _breakdown: pd.DataFrame | None = None
    _has_further_paths: bool = True
    _is_alone: bool = True  # a run warns of unused settings once, for all its models

    @property
    def _book(self) -> Book:
        return self._model.book

    @property
    def best_estimate(self) -> float:
        """The mean present value."""
        return float(self._run_off.level.mean())

    @property
    def cash_flows(self) -> pd.DataFrame:
        """Each `year`'s `expected` payments and their `present_value`."""
        return cash_flows(self._book, self._run_off.expected)

    @property
    def reconciliation(self) -> pd.DataFrame:
        """The file's rows by status and sex, valued or not, with their lives, yearly amount and mean age.

        Examples:
            >>> valuation.reconciliation["valued"].tolist()
            [True, True]
        """
        return self._book.reconciliation.copy()

    @property
    def breakdown(self) -> pd.DataFrame:
        """The lives, yearly amount and best estimate for each `group` of each `column` that `by` names.

        Examples:
            >>> valuation.breakdown[["group", "best_estimate"]].round(-3)
                group  best_estimate
            0  female       184000.0
            1    male        95000.0
        """
        if self._breakdown is None:
            raise NotApplicable('A breakdown needs the columns to group by, like value(..., by="status").')
        return self._breakdown.copy()

    def distribution(self, *, chance: bool = True) -> Estimate:
        """Return the distribution of the present value of all payments.

        Args:
            chance: Whether to include idiosyncratic risk. Without it, the book is as if it had very many lives. With
                it, the 99.5% figures rest on ten times the paths, up to 10,000, which are simulated on first use.

        Examples:
            >>> round(valuation.distribution(chance=False).var995, -3)
            293000.0
        """
        if not chance:
            return Estimate.of(self._run_off.level)
        tail = Estimate.of(self._tail_paths)
        return replace(Estimate.of(self._run_off.idiosyncratic), var995=tail.var995, cte995=tail.cte995)

    @property
    def run_off_995(self) -> float:
        """The 99.5% quantile of the present value, with idiosyncratic risk."""
        return self.distribution().var995

    @property
    def run_off_error(self) -> float:
        """The standard error that simulation leaves in the margin of `run_off_995` over the best estimate."""
        return _quantile_error(self._tail_paths)

    @property
    def longevity_shock(self) -> float:
        """The rise in the best estimate under Solvency II's 20% fall in every q."""
        return float(self._run_off.shocked.mean()) - self.best_estimate

    @property
    def rating_effect(self) -> float:
        """How much of the best estimate is due to the members' ratings. It is 0 for a book that is not rated."""
        return self._rating_figures.get("rating_effect", 0.0)

    @property
    def sensitivities(self) -> "pd.Series[float]":
        """The duration in years, and the rise in the best estimate under each change, as in the `valuation` table.

        Examples:
            >>> valuation.sensitivities.index.tolist()
            ['duration', 'interest_effect', 'age_effect']
        """
        return pd.Series(self._sensitivities)

    @property
    def on_basis(self) -> pd.DataFrame:
        """The `valuation` rows of the `basis` that was given, and of its base table with this model's improvements."""
        rows = self._basis_rows["valuation"].assign(country=self._book.country, sex="total")
        return TABLES["valuation"].conform(rows).dropna(axis=1, how="all")

    @property
    def basis_gap(self) -> pd.DataFrame:
        """Where the `basis` that was given lies among the paths, and the causes of the gap, as in a run's table."""
        if "basis_gap" not in self._basis_rows:
            raise NotApplicable(self._basis_rows["notes"]["message"].iloc[0])
        return self._basis_rows["basis_gap"].copy()

    @property
    def one_year_var(self) -> float:
        """The 99.5% rise in the value that a further year of data could bring. Computed on first use."""
        figures = one_year_figures(self._years_on)
        if "one_year_var" not in figures:
            raise NotApplicable(figures.get("reason", "The one-year value at risk needs recalibrations above 0."))
        return float(figures["one_year_var"])

    @property
    def warnings(self) -> list[str]:
        """The warnings about the book and the model. One that holds for a single sex names it."""
        models, liability = self._model.models, book_liability(self._model)
        by_sex = {sex: model_warnings(model, liability) for sex, model in models.items()}
        texts = (
            text if all(text in each for each in by_sex.values()) else f"{sex.capitalize()}s: {text}"
            for sex, own in by_sex.items()
            for text in own
        )
        first = next(iter(models.values()))
        own = [*by_lives_warnings(self._book, models), *fixed_trend_warnings(self._book, first)]
        of_settings = [*unused_by(first), *(self._book.basis.warnings if self._book.basis else ())]
        return [*(of_settings if self._is_alone else []), *self._book.warnings, *own, *dict.fromkeys(texts)]

    @property
    def notes(self) -> list[str]:
        """What was passed over or assumed in reading the book and its mortality."""
        later = (note for model in self._model.models.values() for note in later_years_notes(model))
        return [*self._book.notes, *self._model.notes, *dict.fromkeys(later)]

    def to_frame(self) -> pd.DataFrame:
        """Return the row of a run's `valuation` table, which runs the one-year view's recalibrations.

        Examples:
            >>> valuation.to_frame()[["model", "members", "yearly_amount"]]
                model  members  yearly_amount
            0  lc-rwd        2        20500.0
        """
        row = with_one_year_view(
            {"country": self._book.country, "sex": "total"} | self._row(), one_year_figures(self._years_on)
        )
        return TABLES["valuation"].conform(pd.DataFrame([row]))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each year's expected payments and their present value, and return the axes.

        Args:
            ax: The matplotlib axes to draw on. Default: a new figure.

        Examples:
            >>> ax = valuation.plot()
        """
        return cash_flow_bars(self.cash_flows, f"Cash flows of {self._subject}", ax)

    def _row(self) -> dict[str, Any]:
        paths, spread = self._run_off, self.distribution()
        return {
            "model": self.model,
            "status": "ok",
            "reason": " ".join(self._model.notes) or None,
            **self._book.totals,
            "best_estimate": self.best_estimate,
            **{name: getattr(spread, name) for name in ("median", "lo", "hi")},
            "trend_sd": paths.trend.std(),
            "level_sd": (paths.level - paths.trend).std() if self._model.has_uncertain_levels else None,
            "chance_sd": (paths.idiosyncratic - paths.level).std(),
            "run_off_995": spread.var995,
            "longevity_shock": self.longevity_shock,
            "sexes_correlation": self._model.pairing.correlation,
            "warning": " ".join(self.warnings) or None,
            "run_off_error": self.run_off_error,
            "run_off_paths": len(self._tail_paths),
            **self._rating_figures,
            **self._sensitivities,
        }

    @cached_property
    def _sensitivities(self) -> dict[str, float]:
        interest = interest_figures(self._run_off.expected, self._book.payments.curve)
        return interest | mortality_effects(self._model, self.best_estimate)

    @cached_property
    def _basis_rows(self) -> Tables:
        if self._book.basis is None:
            raise NotApplicable("This needs a basis, like value(..., basis=mortality.standard_basis(...)).")
        return basis_rows(self._model, self._book.basis, self._run_off.level)

    @cached_property
    def _rating_figures(self) -> dict[str, float]:
        if self._book.rating_scale is None:
            return {}
        effect, error = rating_figures(self._model)
        return {"rating_effect": effect * self.best_estimate, "rating_sd": error * self.best_estimate}

    @cached_property
    def _tail_paths(self) -> Floats:
        """Present values with all risks, centred on the best estimate to keep its error out of the margin."""
        values = np.stack([self._run_off.level, self._run_off.idiosyncratic])
        if self._has_further_paths:
            values = np.hstack([values, further_paths(self._model)])
        return np.asarray(values[1] + (self.best_estimate - values[0].mean()))

    @cached_property
    def _years_on(self) -> list[Floats]:
        blocks = range(block_count(self._book.terms.recalibrations))
        return [values_a_year_on(self._model, number) for number in blocks]

    @property
    def _subject(self) -> str:
        return f"{counted(self._book.members, 'member')} on {in_words(self._book.valuation_date)}, {self.model}"

    def _repr_html_(self) -> str:
        figures = {
            "best estimate": self.best_estimate,
            "99.5% run-off value": self.run_off_995,
            "rise under the longevity shock": self.longevity_shock,
        }
        members = self.reconciliation.assign(lives=lambda rows: rows["lives"].map("{:,.10g}".format))
        tables = {"Figures": pd.DataFrame([figures]), "Members": members}
        if self._book.basis:
            tables["On the basis"] = self.on_basis.filter(["model", "best_estimate", "duration", "reason"])
        return as_html(f"Valuation of {self._subject}", {**tables, "Warnings": self.warnings, "Notes": self.notes})

    def __repr__(self) -> str:
        head = (
            f"Valuation({self._subject}: best estimate {self.best_estimate:,.2f}, 99.5% run-off "
            f"value {self.run_off_995:,.2f})"
        )
        if self._book.basis:
            head += f"\n  on the basis: {self.on_basis['best_estimate'].iloc[0]:,.2f}"
        return "\n".join(
            [head, *(f"  note: {each}" for each in self.notes), *(f"  warning: {each}" for each in self.warnings)]
        )


def valuation_of(book: Book, model: str) -> Valuation:
    """The book's value under one model, with the breakdown and the members' file if its terms ask for them."""
    paths = run_off(calibration := BookModel.of(book.without_members(), model))
    if book.itemisation is None:
        return Valuation(model, calibration, paths)
    breakdown = book.itemisation.deliver(book.payments, book.payments.unit_values(paths.mean_survival))
    return Valuation(model, calibration, paths, breakdown)


def capital_models(book: Book) -> list[str]:
    """The models that get further paths and the one-year view: those named, or else two, since both are slow."""
    return [model.name for model in find_models(book.assumptions.models or [RECOMMENDED, BASELINE])]


def run_off_tables(book: Book, model: str) -> Tables:
    """The model's rows, still without the one-year view.

    `UNIT_VALUES` has what an itemisation needs, and `PATH_VALUES` what the comparison with a basis does.
    """
    paths = run_off(calibration := BookModel.of(book, model))
    valuation = Valuation(model, calibration, paths, _has_further_paths=model in capital_models(book), _is_alone=False)
    tables = {"valuation": pd.DataFrame([valuation._row()]), "cash_flows": valuation.cash_flows.assign(model=model)}
    if book.basis:
        tables[PATH_VALUES] = pd.DataFrame({"value": paths.level})
    if book.is_itemised:
        tables[UNIT_VALUES] = pd.DataFrame({"value": book.payments.unit_values(paths.mean_survival)})
    return tables


def with_one_year_view(row: dict[str, Any], figures: dict[str, Any]) -> dict[str, Any]:
    """Adds the figures to a row of the `valuation` table, and keeps the reasons of both."""
    return row | figures | {"reason": " ".join(filter(None, [row["reason"], figures.get("reason")])) or None}


def one_year_figures(blocks: Sequence[Floats]) -> dict[str, Any]:
    """The one-year columns of the `valuation` table, from the blocks of `values_a_year_on`.

    The value at risk is the Harrell-Davis quantile, steadier this far out than an order statistic, less the mean.
    """
    from scipy.stats.mstats import hdquantiles  # slow to import

    if not blocks:
        return {}
    values = np.concatenate(blocks, axis=1)
    kept = values[:, np.isfinite(values).all(axis=0)]
    lost = values.shape[1] - kept.shape[1]
    reason = (
        {"reason": f"The model could not be recalibrated in {lost} of {values.shape[1]} next years."} if lost else {}
    )
    if lost > _MOST_LOST * values.shape[1]:
        return reason
    without, with_deaths = (float(hdquantiles(each, [_TAIL])[0] - each.mean()) for each in kept)
    return reason | {
        "one_year_var": without,
        "one_year_var_with_chance": with_deaths,
        "recalibrations": kept.shape[1],
        "one_year_var_error": _quantile_error(kept[0]),
    }


def _quantile_error(values: Floats) -> float:
    """The 99.5% quantile's standard error: its binomial error in probability, times the quantiles' slope there.

    The slope is read from the top 5% of values against normal scores, since the top few alone are too erratic.
    """
    top = np.sort(values)[-max(len(values) // 20, 5) :]
    scores = ndtri((np.arange(len(values))[-len(top) :] + 0.625) / (len(values) + 0.25))
    density = np.exp(-(ndtri(_TAIL) ** 2) / 2) / np.sqrt(2 * np.pi)
    return float(np.polyfit(scores, top, 1)[0] * np.sqrt(_TAIL * (1 - _TAIL) / len(values)) / density)
