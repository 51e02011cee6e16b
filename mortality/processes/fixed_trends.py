"""Processes whose trend never changes in the future: random walk, ARIMA, straight and broken trends."""

from collections.abc import Callable
from dataclasses import replace

from mortality.diagnostics.outliers import LATE_YEARS
from mortality.errors import NotApplicable
from mortality.processes.base import Process
from mortality.processes.history import History, known_years
from mortality.processes.linear import RANDOM_WALK, IndexModel, LinearProcess, Trend
from mortality.settings.usage import DRIFT_ERROR, OUTLIER_SEARCH, SHOCKS_IF_TEST_ADJUSTED, Use, uses

_ARIMA_ORDERS = [(p, q) for p in range(3) for q in range(3)]
_TREND_ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0)]
_RECENT_YEARS = 20
_FEWEST_STEPS = 5
_FIXED_TREND_CAVEAT = (
    "A fixed trend understates long-run uncertainty: it assumes that the index always returns to the "
    "line, and that the trend never breaks again."
)


@uses(DRIFT_ERROR)
def random_walk(history: History) -> LinearProcess:
    if len(known_years(history.indexes)) <= _FEWEST_STEPS:
        raise NotApplicable(f"A drift needs more than {_FEWEST_STEPS} years of data since {history.years[0]}.")
    return _fit_each(history, lambda name: Trend(history.years, has_unit_root=True), RANDOM_WALK)


@uses(
    DRIFT_ERROR,
    Use("cbd_window"),
    Use(
        f"criterion {OUTLIER_SEARCH.settings}",
        "--cbd-window since-change",
        lambda given: given.cbd_window == "since-change",
    ),
)
def recent_random_walk(history: History) -> Process:
    """Fit a random walk to the last 20 years, or to those since the last trend change (Börger and Schupp 2015)."""
    if history.assumptions.cbd_window == "20-years":
        return random_walk(history.since(history.years[-1] - _RECENT_YEARS + 1))
    changes = [year for name in history.names for year in history.trend_changes(name).curve.changes]
    last_change = int(max(changes)) if changes else None
    return replace(random_walk(history.since(last_change or history.years[0])), break_year=last_change)


@uses(DRIFT_ERROR)
def arima(history: History) -> Process:
    """Fit ARIMA(p,1,q) with drift, choosing p and q up to 2 by AIC and Ljung-Box."""
    return _fit_each(history, lambda name: Trend(history.years, has_unit_root=True), _ARIMA_ORDERS)


def arima_since_break(history: History, break_year: int | None) -> Process:
    """Fit a low-order ARIMA with the drift since `break_year`, or with that of all years if there is none."""
    outliers = {name: history.outliers(name) for name in history.names if history.assumptions.test_adjusted}
    return _fit_each(
        history, lambda name: Trend(history.years, True, break_year, outliers=outliers.get(name)), _TREND_ORDERS
    )


@uses(DRIFT_ERROR)
def straight_trend(history: History) -> Process:
    return _with_caveat(_fit_each(history, lambda name: Trend(history.years, has_unit_root=False), _TREND_ORDERS))


@uses(DRIFT_ERROR, *SHOCKS_IF_TEST_ADJUSTED, Use("za_break za_lags"))
def broken_trend(history: History) -> Process:
    """Fit Chan, Li and Cheung's (2008) trend, broken at the Zivot-Andrews year whether or not that test rejects.

    Outliers are taken out only if the trend after the break would consist mostly of a recent shock.
    """
    kind = history.assumptions.za_break
    adjusted = history.assumptions.test_adjusted and any(_breaks_at_a_shock(history, name) for name in history.names)
    tests = {name: history.zivot_andrews(name, adjusted=adjusted) for name in history.names}

    def trend(name: str) -> Trend:
        outliers = history.outliers(name) if adjusted else None
        return Trend(history.years, False, tests[name].break_year, kind != "slope", kind != "level", outliers)

    notes = [
        f"Zivot-Andrews does not reject a random walk for {name}, so the data does not favour this model."
        for name, test in tests.items()
        if not test.reject
    ]
    if adjusted:
        notes.append("The break fell at a recent outlier, so it was dated and fitted with the outliers taken out.")
    return _with_caveat(_fit_each(history, trend, _TREND_ORDERS), *notes)


def _breaks_at_a_shock(history: History, name: str) -> bool:
    """Whether a recent outlier falls before the Zivot-Andrews break, or within five years after it."""
    year = history.zivot_andrews(name, adjusted=False).break_year or history.years[0]
    return any(
        history.years[-1] - LATE_YEARS < each.year <= year + _FEWEST_STEPS for each in history.outliers(name).outliers
    )


@uses(DRIFT_ERROR, *SHOCKS_IF_TEST_ADJUSTED, Use("significance verdict"))
def tested_trend(history: History) -> Process:
    """Fit the process that Coelho and Nunes' (2011) tests select."""
    adjusted = history.assumptions.test_adjusted
    models = []
    for name in history.names:
        decision = history.decision(name, adjusted=adjusted)
        outliers = history.outliers(name) if adjusted else None
        trend = Trend(history.years, decision.has_unit_root, decision.break_year, outliers=outliers)
        orders = _ARIMA_ORDERS if decision.has_unit_root else _TREND_ORDERS
        models.append(IndexModel.choose(history.values(name), trend, orders))
    process = LinearProcess.of(history, models)
    return process if all(model.trend.has_unit_root for model in models) else _with_caveat(process)


def _fit_each(history: History, trend: Callable[[str], Trend], orders: list[tuple[int, int]]) -> LinearProcess:
    models = [IndexModel.choose(history.values(name), trend(name), orders) for name in history.names]
    return LinearProcess.of(history, models)


def _with_caveat(process: LinearProcess, *notes: str) -> LinearProcess:
    return replace(process, notes=(_FIXED_TREND_CAVEAT, *notes, *process.notes))
