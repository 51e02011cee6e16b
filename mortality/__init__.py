"""Mortality projections from HMD files or your own data.

The names in `__all__` are the public library. They load on first use, which keeps `mortality --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mortality.actuarial.estimate import Estimate
    from mortality.actuarial.improvement_floor import equivalent_floor
    from mortality.actuarial.life_table import LifeTable, life_table
    from mortality.analysis.book_values import value
    from mortality.data.dataset import Dataset
    from mortality.data.experience import Experience
    from mortality.diagnostics.breaks import bai_perron, hlt
    from mortality.diagnostics.decision import choose_trend
    from mortality.diagnostics.outliers import find_outliers
    from mortality.diagnostics.result import TestResult
    from mortality.diagnostics.trend_changes import find_trend_changes
    from mortality.diagnostics.unit_roots import adf, adf_gls, kpss, zivot_andrews
    from mortality.errors import InputError, MortalityError, NotApplicable
    from mortality.projection import Projection, project
    from mortality.reading.read import read
    from mortality.structures.cbd import fit_cbd
    from mortality.structures.cohorts.age_period_cohort import AgePeriodCohort
    from mortality.structures.lee_carter import fit_lee_carter
    from mortality.valuation.result import Valuation

__all__ = [
    "AgePeriodCohort",
    "Dataset",
    "Estimate",
    "Experience",
    "InputError",
    "LifeTable",
    "MortalityError",
    "NotApplicable",
    "Projection",
    "TestResult",
    "Valuation",
    "adf",
    "adf_gls",
    "bai_perron",
    "choose_trend",
    "equivalent_floor",
    "find_outliers",
    "find_trend_changes",
    "fit_cbd",
    "fit_lee_carter",
    "hlt",
    "kpss",
    "life_table",
    "project",
    "read",
    "value",
    "zivot_andrews",
]

_HOMES = {
    "actuarial.estimate": ["Estimate"],
    "actuarial.improvement_floor": ["equivalent_floor"],
    "actuarial.life_table": ["LifeTable", "life_table"],
    "analysis.book_values": ["value"],
    "data.dataset": ["Dataset"],
    "data.experience": ["Experience"],
    "reading.read": ["read"],
    "diagnostics.breaks": ["bai_perron", "hlt"],
    "diagnostics.decision": ["choose_trend"],
    "diagnostics.outliers": ["find_outliers"],
    "diagnostics.result": ["TestResult"],
    "diagnostics.trend_changes": ["find_trend_changes"],
    "diagnostics.unit_roots": ["adf", "adf_gls", "kpss", "zivot_andrews"],
    "errors": ["InputError", "MortalityError", "NotApplicable"],
    "projection": ["Projection", "project"],
    "structures.cbd": ["fit_cbd"],
    "structures.cohorts.age_period_cohort": ["AgePeriodCohort"],
    "structures.lee_carter": ["fit_lee_carter"],
    "valuation.result": ["Valuation"],
}

if not TYPE_CHECKING:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"mortality.{module}"), name)
        raise AttributeError(f"module 'mortality' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
