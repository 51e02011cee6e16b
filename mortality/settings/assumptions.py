"""Every setting that can change a figure."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from mortality.settings.fields import Commas, Distinct, RatesByAge, ShockYears, Span, Spans, StrictModel

JumpOff = Literal["fitted", "observed", "recent"]


class Assumptions(StrictModel):
    models: Annotated[list[str], Commas, Distinct] = Field(
        [],
        description="Models or families (lee-carter, cbd, cohort, coherent, smoothed), or default, or all. "
        "Default: the recommended ensemble and the main models of each family.",
    )
    years: Span = Field(
        None,
        description="Years to fit, like 1950-2002. The ensemble takes only the last 30 of them. "
        "Default: each model's own window, for most from 1950.",
    )
    ages: Span = Field(
        None, description="Ages to fit, like 50-99. Default: 0-99; CBD 50-89, cohort 55-89, long-term-rate 20-99."
    )
    exclude_years: Spans = Field(None, description="Years that every fit and test ignores, like 2020-2022.")
    trend_years: Span = Field(None, description="Years that the trend is estimated on. Default: all fitted.")
    reference: str | None = Field(
        None, description="A larger population, like GBR_NP, that gives a small one its trend, shocks and missing ages."
    )
    funds: Annotated[list[str], Commas, Distinct] = Field(
        [], description="The populations that take the reference. Default: all but the reference itself."
    )
    group: Annotated[list[str], Commas, Distinct] = Field(
        [], description="Populations whose sum sets li-lee's common trend. Default: the country's two sexes."
    )

    fit: Literal["poisson", "svd"] | None = Field(
        None,
        description="Estimation method, for the models that have a choice. Default: poisson, for rates alone too. "
        "The papers use svd.",
    )
    match_deaths: bool = Field(True, description="With svd, match the index to each year's total deaths.")
    jump_off: JumpOff | None = Field(
        None,
        description="Start from the last year's fitted or observed rates, or from the fitted ones corrected by "
        "the last three years' residuals (recent). Default: fitted, unless the model says otherwise.",
    )
    long_term_rate: RatesByAge = Field(
        None,
        description="Yearly improvement in q that ensemble and long-term-rate converge to: 0.015, or by age "
        "like 85:0.015,110:0, with straight lines between. Default: the model's own.",
    )

    paths: int = Field(1000, ge=10, le=10_000_000, description="Simulated paths per model.")
    horizon: int = Field(
        50, ge=1, le=200, description="Years shown and exported. Cohorts are always followed to the end."
    )
    seed: int = Field(1, ge=0, description="Fixes every figure, whatever the runner or number of workers.")
    bootstrap: Literal["poisson", "residual", "none"] = Field(
        "poisson", description="How the data is resampled for refits. For rates alone, poisson means residual."
    )
    paths_per_refit: int = Field(5, ge=1, le=250, description="Paths that share one bootstrap refit.")
    drift_error: bool = Field(True, description="Allow for error in the estimated drift or trend.")

    interest: float = Field(0.025, ge=-0.05, le=0.5, description="Annual interest rate: 0.025 is 2.5%.")
    valuation_year: int | None = Field(
        None, ge=1500, le=2200, description="Value lives on 1 January of this year. Default: the year after the data."
    )
    valuation_ages: Annotated[list[Annotated[int, Field(ge=0, le=110)]], Commas, Distinct] = Field(
        [0, 65, 85], description="Ages at which measures are given. 65 always is."
    )
    improvement_years: int | None = Field(
        None, ge=1, description="Stop mortality improvement after this many projected years."
    )
    closure: Literal["kannisto", "coale-kisker", "coale-guo", "relational"] = Field(
        "kannisto", description="How rates continue above the last fitted age."
    )
    standard_rates: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Commas] = Field(
        [],
        description="The relational closure's standard: death rates at ages 80, 81, ... "
        "Default: the population's own last ten years.",
    )

    significance: float = Field(0.05, description="Level of the break and unit-root tests: 0.01, 0.05 or 0.1.")
    verdict: Literal["simulated", "published"] = Field(
        "simulated",
        description="Which critical values decide: simulated at the series' length, or published.",
    )
    test_adjusted: bool = Field(True, description="Choose the trend model on the outlier-adjusted index.")
    za_break: Literal["level", "slope", "both"] = Field("both", description="The kind of break in Zivot-Andrews.")
    za_lags: Annotated[int, Field(ge=0, le=8)] | Literal["auto"] = Field(
        0, description="Lagged differences in Zivot-Andrews: a number, or auto."
    )

    outlier_threshold: float = Field(3.5, ge=2, description="The t-value from which a year is an outlier.")
    outlier_decay: float = Field(0.7, gt=0, lt=1, description="Yearly decay of a temporary change.")
    shock_years: ShockYears = Field(
        None,
        description="Years of a shock and its recovery, like 2020-2023, or none. Later years count as ordinary ones. "
        "Default: from 2020 on, and from any sharp rise in the last five years.",
    )
    final_outlier: Literal["AO", "TC", "LS"] | None = Field(
        None,
        description="How a recent shock persists: AO is gone at once, TC decays by --outlier-decay, LS stays. "
        "Default: it halves each year.",
    )

    criterion: Literal["aic", "bic", "mbic"] = Field("mbic", description="Chooses the number of trend changes.")
    start_uncertainty: bool = Field(True, description="Allow for an undetected recent trend change.")
    change_uncertainty: bool = Field(True, description="Allow for error in the number of past trend changes.")
    cbd_window: Literal["20-years", "since-change"] = Field(
        "20-years", description="Years that cbd-rwd takes its drift from."
    )
    drift_change_bootstrap: bool = Field(
        False, description="In cbd-drift-change, search every bootstrap refit for drift changes again."
    )

    @field_validator("significance")
    @classmethod
    def _has_published_values(cls, level: float) -> float:
        if level not in (0.01, 0.05, 0.1):
            raise ValueError("published critical values exist only for 0.01, 0.05 and 0.1")
        return level
