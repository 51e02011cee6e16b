"""The outliers and test results of one fit's indexes, as table rows and in words."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from mortality.diagnostics.breaks import bai_perron
from mortality.diagnostics.result import TestResult
from mortality.diagnostics.unit_roots import adf, adf_gls, kpss
from mortality.forecast.fitting import WindowFit
from mortality.processes.history import History
from mortality.stages.outcome import NoResult, attempt
from mortality.structures.cbd import CBD
from mortality.structures.lee_carter import LEE_CARTER
from mortality.support.spans import format_spans
from mortality.tables.schema import Tables, stack

ADJUSTED = "-adjusted"
_PLAIN_STRUCTURES = (LEE_CARTER.name, CBD.name)


def notes(level: str, subject: str, messages: list[str] | tuple[str, ...]) -> Tables:
    """These messages as rows of the `notes` table."""
    return {"notes": pd.DataFrame({"level": level, "subject": subject, "message": list(messages)})} if messages else {}


def _label(history: History, name: str) -> str:
    """An index's label: its name for Lee-Carter and CBD, and else its structure's name and its own."""
    return name if history.structure in _PLAIN_STRUCTURES else f"{history.structure} {name}"


def outlier_tables(raw: WindowFit) -> Tables:
    """The outliers of each index, the ARIMA model that found them, and the index without them."""
    parts = []
    for name in raw.fit.charted_indexes:
        label = _label(raw.history, name)
        found = attempt(partial(raw.history.outliers, name))
        if isinstance(found, NoResult):
            parts.append(notes("warning", label, [f"Outliers were not searched for. {found.reason}"]))
            continue
        summary = {
            "index": label,
            "order": str(found.after),
            "threshold": found.threshold,
            "outliers": len(found.outliers),
        }
        adjusted = found.adjusted.dropna()
        parts.append({"outliers": found.to_frame().assign(index=label)})
        parts.append({"outlier_fits": pd.DataFrame([summary | found.diagnostics()])})
        if found.outliers:
            series = {"series": label + ADJUSTED, "year": adjusted.index, "value": adjusted.to_numpy()}
            parts.append({"history": pd.DataFrame(series)})
    return stack(parts)


def test_tables(raw: WindowFit, shock_adjusted: WindowFit) -> Tables:
    """Every test on each index. One with outliers is tested again without them, on the shock-adjusted fit."""
    history, parts = raw.history, []
    for name in raw.fit.charted_indexes:
        rows = _test_rows(history, name, False)
        if _years_taken_out(shock_adjusted, name):
            rows += _test_rows(shock_adjusted.history, name, True)
            if history.structure in _PLAIN_STRUCTURES:  # no model follows the others' verdicts
                parts.append(notes("remark", name, _disagreement(history, shock_adjusted.history, name)))
        parts.append({"tests": pd.DataFrame(rows)})
    return stack(parts)


def verdict(raw: WindowFit, shock_adjusted: WindowFit) -> str:
    """In words, which process the tests choose for the first index, and why."""
    name = raw.history.names[0]
    years = _years_taken_out(shock_adjusted, name)
    adjusted = bool(years) and raw.history.assumptions.test_adjusted
    decision = attempt(partial((shock_adjusted if adjusted else raw).history.decision, name, adjusted=adjusted))
    if isinstance(decision, NoResult):
        return f"The trend was not tested. {decision.reason}"
    if not years:
        return str(decision)
    return f"{decision} Outlying years {'taken out first' if adjusted else 'left in'}: {format_spans(years)}."


def _years_taken_out(shock_adjusted: WindowFit, name: str) -> list[int]:
    """The years of the index's outliers and of the fit's shocks."""
    found = attempt(partial(shock_adjusted.history.outliers, name))
    if isinstance(found, NoResult):
        return []
    shocks = [int(year) for each in shock_adjusted.shocks for year in each.episode]
    return [*(outlier.year for outlier in found.outliers), *shocks]


def _test_rows(history: History, name: str, adjusted: bool) -> list[dict[str, object]]:
    index = history.series(name, adjusted=adjusted)
    level, rule = history.assumptions.significance, history.assumptions.verdict

    def hlt() -> TestResult:
        return history.decision(name, adjusted=adjusted).break_test

    tests: dict[str, Callable[[], TestResult]] = {
        "zivot-andrews": lambda: history.zivot_andrews(name, adjusted=adjusted),
        "hlt": hlt,
        "adf-gls": lambda: adf_gls(index, level=level, verdict=rule),
        "adf-gls-break": lambda: adf_gls(
            index, break_year=hlt().break_year if hlt().reject else "estimated", level=level, verdict=rule
        ),
        "adf": lambda: adf(index, level=level, verdict=rule),
        "kpss": lambda: kpss(index, level=level, verdict=rule),
        "bai-perron": lambda: bai_perron(index),
    }
    rows = []
    for test, run in tests.items():
        result = attempt(run)
        row = dict(vars(result)) if isinstance(result, NoResult) else result.to_row() | {"status": "ok"}
        row["null_hypothesis"] = row.pop("null", None)  # as a column name, SQL would read `null` as the value
        rows.append({"index": _label(history, name) + ADJUSTED * adjusted, "test": test} | row)
    return rows


def _disagreement(history: History, shock_adjusted: History, name: str) -> list[str]:
    """A remark if the tests choose another process once the outliers are taken out."""
    raw, clean = (
        attempt(partial(each.decision, name, adjusted=flag))
        for each, flag in ((history, False), (shock_adjusted, True))
    )
    if isinstance(raw, NoResult) or isinstance(clean, NoResult) or raw.process == clean.process:
        return []
    return [f"Outliers change the verdict on {name}. Left in, they give {raw.process}. Taken out: {clean.process}."]
