"""Defines the result tables, from which the CSV files, the workbook, the report and the database's views are made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import nan

import pandas as pd

Tables = dict[str, pd.DataFrame]

_DTYPES = {"text": pd.StringDtype(na_value=nan), "int": pd.Int64Dtype(), "real": float, "flag": pd.BooleanDtype()}


@dataclass(frozen=True)
class Table:
    """A result table. `rows` says what one row stands for.

    `layout` lists the columns after `country` and `sex` as `name:kind`, where the default kind is `real`.
    """

    rows: str
    layout: str

    @property
    def columns(self) -> dict[str, str]:
        pairs = (column.partition(":") for column in f"country:text sex:text {self.layout}".split())
        return {name: kind or "real" for name, _, kind in pairs}

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Returns the frame with this table's columns, in order and with their types. A missing column is blank."""
        if unknown := set(frame.columns) - set(self.columns):
            raise KeyError(f"columns {sorted(unknown)} are not part of the table of {self.rows}")
        # Converting arrays costs a third of DataFrame.astype, and this runs for every table of every population.
        given, blank = {name: column.array for name, column in frame.items()}, pd.Series(nan, frame.index).array
        arrays = {name: given.get(name, blank).astype(_DTYPES[kind]) for name, kind in self.columns.items()}
        return pd.DataFrame(arrays, copy=False)


TABLES = {
    "comparison": Table(
        "model",
        "model:text status:text reason:text first_year:int last_year:int break_year:int e65 e65_lo e65_hi "
        "annuity65 annuity65_lo annuity65_hi annuity65_var995 annuity65_cte995 projection_year:int "
        "first_age:int last_age:int structure:text process:text jump_off:text warning:text valuation_year:int "
        "provisional_from:int",
    ),
    "parameters": Table("fitted value", "structure:text parameter:text at:int value provisional:flag"),
    "tests": Table(
        "test of an index",
        "index:text test:text statistic lags:int p_value reject:flag break_year:int critical_value "
        "critical_source:text published_critical_value published_reject:flag break_years:text null_hypothesis:text "
        "details:text status:text reason:text",
    ),
    "outliers": Table("outlier", "index:text year:int type:text size t assumed:flag provisional:flag"),
    "backtest": Table("forecast", "model:text origin:int horizon:int measure:text observed median lo90 hi90 crps"),
    "populations": Table(
        "population",
        "name:text status:text reason:text verdict:text recommended:text annuity_spread_percent "
        "data_first_year:int data_last_year:int has_counts:flag simulated:flag released:text credit:text checksum:text "
        "provisional_from:int",
    ),
    "backtest_scores": Table(
        "model, measure and horizon",
        "model:text measure:text horizon:int forecasts:int bias absolute_percent_error coverage90 width90 crps",
    ),
    "measures": Table(
        "model, measure and age", "model:text measure:text age:int median mean lo hi var995 cte995 reason:text"
    ),
    "notes": Table("warning, repair or remark", "level:text subject:text message:text"),
    "changes": Table(
        "model and measure that the previous run also has",
        "previous_run:int model:text measure:text previous current change revised_data new_years "
        "changed_settings changed_code",
    ),
    "changed_findings": Table(
        "break, outlier or selection that changed", "previous_run:int finding:text previous:text current:text"
    ),
    "fits": Table(
        "fitted structure",
        "structure:text method:text first_year:int last_year:int first_age:int last_age:int parameters:int "
        "deviance log_likelihood aic bic variance_explained converged:flag",
    ),
    "outlier_fits": Table(
        "index", "index:text order:text threshold outliers:int sigma_before sigma_after aic_before aic_after"
    ),
    "process_parameters": Table("estimate of a model's process", "model:text index:text parameter:text value"),
    "arima_candidates": Table(
        "order tried",
        "model:text index:text order:text chosen:flag coefficients:text sigma log_likelihood aic ljung_box_p "
        "residual_acf:text",
    ),
    "trend_changes": Table("past change of trend", "model:text index:text year size"),
    "trend_curves": Table("year of a fitted trend", "model:text index:text year:int value noise_sd"),
    "history": Table("year of a past series", "series:text year:int value provisional:flag"),
    "fans": Table("projected year of a series", "model:text series:text year:int lo95 lo80 median hi80 hi95"),
    "studies": Table("figure of a comparison from the papers", "study:text basis:text quantity:text at value"),
    "residuals": Table("cell of the first fit", "structure:text age:int year:int value"),
    "credibility": Table(
        "fund that is set against a reference",
        "reference:text first_year:int last_year:int actual expected dispersion credibility central_age level "
        "level_lo90 level_hi90 slope slope_lo90 slope_hi90 latest_level",
    ),
    "actual_expected": Table(
        "band of ages, or year, of a fund", "by:text first:int last:int actual expected ratio lo90 hi90 fitted"
    ),
    "member_experience": Table(
        "group of a fund's members",
        "by:text group:text exposure actual expected ratio lo90 hi90 amounts_ratio amounts_lo90 amounts_hi90",
    ),
    "ratings": Table(
        "pension band, or level of a rating factor",
        "factor:text level:text deaths base:text rate_ratio rate_ratio_lo90 rate_ratio_hi90 rating65 rating65_lo90 "
        "rating65_hi90 rating85 credibility",
    ),
    "valuation": Table(
        "model that values the book",
        "model:text status:text reason:text valuation_year:int members:int yearly_amount best_estimate median lo hi "
        "trend_sd level_sd chance_sd run_off_995 longevity_shock one_year_var one_year_var_with_chance "
        "recalibrations:int sexes_correlation warning:text run_off_error run_off_paths:int one_year_var_error "
        "valuation_date:text rating_effect rating_sd duration interest_effect long_term_rate_effect age_effect",
    ),
    "cash_flows": Table("model and year of the book's payments", "model:text year:int expected present_value"),
    "reconciliation": Table(
        "status and sex in the book's file",
        "status:text member_sex:text valued:flag rows:int lives yearly_amount mean_age",
    ),
    "breakdown": Table(
        "group of the book's members", "model:text column:text group:text lives yearly_amount best_estimate"
    ),
    "book_changes": Table(
        "book whose population an earlier run projected",
        "previous_run:int previous_model:text model:text previous current change reason:text",
    ),
    "basis_gap": Table(
        "figure that is compared with your own basis",
        "model:text measure:text basis recommended share_below level improvement simulation",
    ),
    "basis_experience": Table(
        "group of a fund's deaths against your own basis",
        "weights:text by:text first:int last:int actual expected ratio lo90 hi90 percent percent_lo90 percent_hi90",
    ),
    "part_year": Table(
        "year whose first weeks are compared", "year:int weeks:int deaths level model:text expected lo90 hi90"
    ),
    "outlook": Table(
        "recommended model",
        "model:text first_age:int last_age:int pace_first_year:int base_year:int recent_pace assumed_pace "
        "long_run_pace last_year:int observed_level trend_level start_level shock_year:int "
        "annuity_if_gone_percent annuity_if_staying_percent",
    ),
    "levels": Table("year of pensioners' mortality", "model:text series:text year:int value provisional:flag"),
    "improvements": Table("year and band of five ages", "model:text year:int age:int value provisional:flag"),
    "best_estimate": Table("cell of the recommended table", "model:text year:int age:int q"),
}

# The best estimate is larger than all the rest, so only `mortality export` writes it out.
REPORTED_TABLES = tuple(name for name in TABLES if name != "best_estimate")

# These are written beside the report, and the others into its `details` folder.
MAIN_TABLES = (
    "comparison",
    "parameters",
    "tests",
    "outliers",
    "backtest",
    "valuation",
    "cash_flows",
    "reconciliation",
    "breakdown",
)


def stack(parts: Iterable[Mapping[str, pd.DataFrame]]) -> Tables:
    """Concatenates the parts' tables by name, and leaves out those without rows."""
    frames: dict[str, list[pd.DataFrame]] = {}
    for part in parts:
        for name, frame in part.items():
            if len(frame):
                frames.setdefault(name, []).append(frame)
    return {name: pd.concat(pieces, ignore_index=True) for name, pieces in frames.items()}


def for_population(country: str, sex: str, parts: Iterable[Mapping[str, pd.DataFrame]]) -> Tables:
    """Stacks the parts, labels their rows with the population, and conforms each table."""
    return {name: TABLES[name].conform(frame.assign(country=country, sex=sex)) for name, frame in stack(parts).items()}


def complete(parts: Iterable[Mapping[str, pd.DataFrame]]) -> Tables:
    """Stacks the parts into a full set of conformed tables, including those without rows."""
    stacked = stack(parts)
    return {name: table.conform(stacked.get(name, pd.DataFrame())) for name, table in TABLES.items()}


def rows_for(frame: pd.DataFrame, country: str, sex: str) -> pd.DataFrame:
    return frame[(frame["country"] == country) & (frame["sex"] == sex)]
