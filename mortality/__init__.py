"""Mortality projections from HMD files or your own data.

Start from `example()` or `read()`, then `project()`, `compare()` or `value()`. `help()` on each gives an example.

The names imported below are the public library. Each loads on first use, which keeps `mortality --help` quick.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mortality.actuarial.estimate import Estimate as Estimate
    from mortality.actuarial.improvement_floor import equivalent_floor as equivalent_floor
    from mortality.actuarial.life_table import LifeTable as LifeTable
    from mortality.actuarial.life_table import life_table as life_table
    from mortality.comparison.compare import compare as compare
    from mortality.comparison.result import Comparison as Comparison
    from mortality.data.dataset import Dataset as Dataset
    from mortality.data.experience import Experience as Experience
    from mortality.demo.example import example as example
    from mortality.diagnostics.breaks import bai_perron as bai_perron
    from mortality.diagnostics.breaks import hlt as hlt
    from mortality.diagnostics.decision import choose_trend as choose_trend
    from mortality.diagnostics.outliers import find_outliers as find_outliers
    from mortality.diagnostics.result import TestResult as TestResult
    from mortality.diagnostics.trend_changes import find_trend_changes as find_trend_changes
    from mortality.diagnostics.unit_roots import adf as adf
    from mortality.diagnostics.unit_roots import adf_gls as adf_gls
    from mortality.diagnostics.unit_roots import kpss as kpss
    from mortality.diagnostics.unit_roots import zivot_andrews as zivot_andrews
    from mortality.errors import InputError as InputError
    from mortality.errors import MortalityError as MortalityError
    from mortality.errors import NotApplicable as NotApplicable
    from mortality.projection import Projection as Projection
    from mortality.projection import project as project
    from mortality.reading.read import read as read
    from mortality.structures.cbd import fit_cbd as fit_cbd
    from mortality.structures.cohorts.age_period_cohort import AgePeriodCohort as AgePeriodCohort
    from mortality.structures.lee_carter import fit_lee_carter as fit_lee_carter
    from mortality.valuation.result import Valuation as Valuation
    from mortality.valuation.standard import StandardBasis as StandardBasis
    from mortality.valuation.standard_basis import standard_basis as standard_basis
    from mortality.valuation.value import value as value
else:
    # Read from the imports above, so that each name is listed once, where the type checker sees it.
    _IMPORTS = re.findall(r"from (mortality\S+) import (\w+) as", Path(__file__).read_text(encoding="utf-8"))
    _MODULES = {name: module for module, name in _IMPORTS}
    __all__ = sorted(_MODULES)

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'mortality' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return __all__
