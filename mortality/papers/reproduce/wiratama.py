"""Wiratama, Kim and Ko (2019): Coelho and Nunes' tests on six countries from 1970, ages 0-99."""

from mortality.data.experience import Experience
from mortality.diagnostics.decision import choose_trend
from mortality.diagnostics.unit_roots import adf_gls
from mortality.papers.reproduce.paper import Figures, Paper, Table
from mortality.structures.lee_carter import fit_lee_carter

_STATISTICS = ("t0", "t1", "t-lambda", "ADF-GLS", "ADF-GLS with a break")
_LAST_YEAR = {"KOR": 2016, "TWN": 2014, "JPN": 2014, "GBR_NP": 2014, "FRATNP": 2015, "DEUTE": 2013}
# The statistics, whether there is a unit root, and the break year.
_TABLE_1 = {
    ("KOR", "male"): ((12.99, 3.85, 3.29, -2.56, -2.49), True, 1980),
    ("TWN", "male"): ((11.28, 1.50, 4.74, -1.20, -2.79), True, 1994),
    ("JPN", "male"): ((10.06, 1.54, 8.68, -2.72, -2.81), True, 1978),
    ("GBR_NP", "male"): ((8.61, 1.63, 1.70, -3.06, -3.42), True, None),
    ("FRATNP", "male"): ((11.23, 1.94, 1.68, -2.65, -3.76), True, None),
    ("DEUTE", "male"): ((17.82, 2.92, 3.92, -1.38, -2.34), True, 1989),
    ("KOR", "female"): ((6.63, 2.33, 1.99, -1.17, -2.95), True, None),
    ("TWN", "female"): ((6.31, 0.89, 0.76, -2.18, -2.67), True, None),
    ("JPN", "female"): ((11.46, 1.55, 4.77, -2.12, -1.56), True, 1986),
    ("GBR_NP", "female"): ((2.96, 1.05, 0.90, -4.32, -4.92), False, None),
    ("FRATNP", "female"): ((3.38, 1.07, 0.91, -3.63, -2.88), False, None),
    ("DEUTE", "female"): ((10.30, 2.35, 2.94, -1.85, -3.07), True, 1989),
}


def _figures(statistics: tuple[float, ...], has_unit_root: bool, break_year: int | None) -> Figures:
    verdicts = {"unit root (1 = yes)": has_unit_root, "break (1 = yes)": break_year is not None}
    dated = {} if break_year is None else {"break year": break_year}
    return {**dict(zip(_STATISTICS, statistics, strict=True)), **verdicts, **dated}


def _tests(data: Experience) -> Figures:
    k = fit_lee_carter(data, "svd", match_deaths=False).indexes["k"]
    decision = choose_trend(k, verdict="published")
    test = decision.break_test
    unit_roots = (adf_gls(k, break_year=year).statistic for year in (None, test.break_year))
    statistics = (test.details["t0"], test.details["t1"], test.statistic, *unit_roots)
    return _figures(statistics, decision.has_unit_root, test.break_year if test.reject else None)


PAPER = Paper(
    "Wiratama, Kim and Ko (2019). On the structural change of the Lee-Carter model and its actuarial application.",
    tuple(
        Table(
            "Table 1: break and unit-root tests",
            country,
            sex,
            (1970, _LAST_YEAR[country]),
            _figures(*printed),
            _tests,
            note="By SVD without matching deaths, and by the published 5% values. Breaks are dated by t1.",
        )
        for (country, sex), printed in _TABLE_1.items()
    ),
)
