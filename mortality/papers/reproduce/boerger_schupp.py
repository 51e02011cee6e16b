"""Börger and Schupp (2015): trend changes in the CBD indexes at ages 50-89. The figures come from its text."""

from functools import partial

from mortality.data.experience import Experience
from mortality.diagnostics.breaks import bai_perron
from mortality.diagnostics.trend_changes import TrendChanges, find_trend_changes
from mortality.papers.reproduce.paper import Figures, Paper, Table
from mortality.structures.cbd import fit_cbd

_UNADJUSTED = "On the indexes as fitted, as in the paper. The models take outliers out first."


def _trend_changes(data: Experience) -> dict[str, TrendChanges]:
    indexes = fit_cbd(data).indexes
    return {name: find_trend_changes(indexes[name]) for name in indexes.columns}


def _england_and_wales(data: Experience) -> Figures:
    found, figures = _trend_changes(data), dict[str, float]()
    for name, each in found.items():
        figures[f"trend changes in {name}"] = len(each.curve.changes)
        figures[f"variance changes in {name}"] = len(each.variance_changes)
    if years := [year for each in found.values() for year in each.curve.changes]:
        figures["last trend change"] = max(years)
    return figures


def _sweden(data: Experience) -> Figures:
    k1, k2 = _trend_changes(data).values()
    return {
        "trend changes in k1": len(k1.curve.changes),
        "chance of three changes in k1": k1.count_weights[3:4].sum(),
        "chance of an undetected late change in k2": k2.late_change_probability,
    }


def _drift_changes(data: Experience) -> Figures:
    indexes = fit_cbd(data).indexes
    return {f"drift changes in {name}": len(bai_perron(indexes[name]).break_years) for name in indexes.columns}


_table = partial(Table, ages=(50, 89), note=_UNADJUSTED)

PAPER = Paper(
    "Börger and Schupp (2015). Modeling trend processes in parametric mortality models.",
    (
        _table(
            "Sections 3 and 5: trend and variance changes",
            "GBRTENW",
            "male",
            (1841, 2013),
            {
                "trend changes in k1": 3,
                "trend changes in k2": 6,
                "last trend change": 2002,
                "variance changes in k1": 1,
                "variance changes in k2": 1,
            },
            _england_and_wales,
        ),
        _table(
            "Section 4: parameter uncertainty",
            "SWE",
            "female",
            (1861, 2014),
            {
                "trend changes in k1": 4,
                "chance of three changes in k1": 0.25,
                "chance of an undetected late change in k2": 0.28,
            },
            _sweden,
        ),
        _table(
            "Section 5.2: Bai-Perron",
            "GBRTENW",
            "male",
            (1950, 2013),
            {"drift changes in k1": 1, "drift changes in k2": 0},
            _drift_changes,
        ),
    ),
)
