"""The numerical kernels against their rivals, on one core."""

import multiprocessing
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from time import process_time
from timeit import repeat

import numpy as np
import pandas as pd
import psutil
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import zivot_andrews

import mortality
from benchmarks.districts import write_districts
from benchmarks.timing import Ratio, in_turns, seconds
from mortality.data.countries import HMD_CODES, name_for
from mortality.diagnostics.arima import fit_arima
from mortality.forecast.bootstrap import REFITS_AT_ONCE, bootstrap
from mortality.settings.assumptions import Assumptions
from mortality.structures.base import Fit, Structure
from mortality.structures.cells import known_counts
from mortality.structures.cohorts.age_period_cohort import M7, PLAT
from mortality.structures.cohorts.fit import CohortFit
from mortality.structures.cohorts.renshaw_haberman import RENSHAW_HABERMAN
from mortality.support.arrays import Floats


def in_r(rival: str, table: pd.DataFrame, start: list[float]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(f"{folder}/table.csv", index=False)
        np.savetxt(f"{folder}/start.txt", start)
        command = [
            "Rscript",
            str(Path(__file__).with_name("rivals.R")),
            rival,
            f"{folder}/table.csv",
            f"{folder}/start.txt",
        ]
        elapsed, result = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return float(elapsed), float(result)


def stmomo_data(data: Path) -> mortality.Experience:
    return mortality.read(data / "shapes/stmomo/EWMaleData_long.csv", name="EW", sex="male").get("EW", "male")


def gnm_refit_seconds(data: Path) -> float:
    """Also checks that gnm and the bootstrap reach the same deviance on one resampled grid."""
    original = stmomo_data(data)
    fit, (deaths, exposures) = mortality.fit_lee_carter(original), known_counts(original)
    drawn = np.random.default_rng(1).poisson(deaths).astype(float)
    resampled = mortality.Experience.from_counts("EW", "male", original.ages, original.years, drawn, exposures)
    elapsed, their_deviance = in_r("gnm", resampled.to_frame(), [*fit.a, *fit.b, *fit.k])
    require_same_refit(fit, drawn, their_deviance)
    return elapsed


def require_same_refit(fit: Fit, drawn: Floats, their_deviance: float) -> None:
    rates = np.exp(fit.past_predictor(fit.refit(drawn[None]), np.arange(drawn.shape[1]))[0])
    expected = known_counts(fit.experience)[1] * rates
    deviance = 2 * np.sum(drawn * np.log(drawn / expected) - drawn + expected, where=np.isfinite(fit.residuals))
    if abs(deviance - their_deviance) > 0.01:
        raise AssertionError(f"the refits differ: deviance {deviance} against gnm's {their_deviance}")


def cohort_refit(data: Path, structure: Structure, at_least: float) -> Ratio:
    """By processor time. gnm starts from our fit of the original grid, and is not charged for drawing the deaths."""
    experience, rng = stmomo_data(data).select(ages=structure.default_ages), np.random.default_rng(1)
    fit = structure.fit(experience, Assumptions())
    assert isinstance(fit, CohortFit)
    drawn = rng.poisson(known_counts(experience)[0]).astype(float)
    table = experience.to_frame().assign(deaths=drawn.T.ravel())[fit.layout.grid.weighted.T.ravel()]
    theirs, their_deviance = in_r(structure.name, table, fit.solution.parameters.tolist())
    require_same_refit(fit, drawn, their_deviance)
    batches = repeat(lambda: bootstrap(fit, "poisson", REFITS_AT_ONCE, rng), timer=process_time, number=1, repeat=30)
    ours = float(np.median(batches)) / REFITS_AT_ONCE
    return Ratio(f"Bootstrap refit of `{structure.name}`: gnm / ours", theirs, ours, at_least, at_least=True)


def refit(data: Path) -> Iterator[Ratio]:
    import pystmomo  # only `make bench` installs it, and the other parts run without it

    experience, rng = stmomo_data(data), np.random.default_rng(1)
    fit, (deaths, exposures) = mortality.fit_lee_carter(experience), known_counts(experience)
    theirs = pystmomo.lc().fit(deaths, exposures, experience.ages, experience.years)
    batches = in_turns(
        lambda: bootstrap(fit, "poisson", REFITS_AT_ONCE, rng),
        lambda: rng.poisson(deaths, (REFITS_AT_ONCE, *deaths.shape)),
        lambda: pystmomo.semiparametric_bootstrap(theirs, REFITS_AT_ONCE, seed=1),
        rounds=30,
    )
    ours, draw, pystmomo_refit = (batch / REFITS_AT_ONCE for batch in batches)
    yield Ratio("Bootstrap refit: gnm / ours", gnm_refit_seconds(data), ours, 2000, at_least=True)
    yield Ratio("Bootstrap refit: pystmomo / ours", pystmomo_refit, ours, 100, at_least=True)
    yield Ratio("Bootstrap refit: ours / drawing the deaths alone", ours, draw, 2.5)
    for structure, at_least in ((M7, 100), (PLAT, 100), (RENSHAW_HABERMAN, 300)):
        yield cohort_refit(data, structure, at_least)


def diagnostics(data: Path) -> Iterator[Ratio]:
    males = mortality.read(data / "hmd/GBRTENW").get("GBRTENW", "male")
    k = mortality.fit_lee_carter(males.select(years=(1947, 2016), ages=(0, 99))).indexes["k"]

    def all_tests() -> None:
        for test in (mortality.zivot_andrews, mortality.adf, mortality.kpss, mortality.adf_gls, mortality.bai_perron):
            test(k)
        mortality.adf_gls(k, break_year=mortality.hlt(k).break_year)

    ours, theirs = in_turns(
        all_tests, lambda: zivot_andrews(k.to_numpy(), regression="ct", maxlag=1, autolag=None), rounds=100
    )
    yield Ratio("All tests on 70 years / one statsmodels `zivot_andrews`, one fixed lag", ours, theirs, 5)

    with warnings.catch_warnings(action="ignore"):
        ours, theirs = in_turns(
            lambda: fit_arima(k.to_numpy(), np.arange(70.0)[:, None], (1, 1, 1)).aic,
            lambda: ARIMA(k.to_numpy(), order=(1, 1, 1), trend="t").fit(),
            rounds=30,
        )
    yield Ratio("ARIMA(1,1,1) fit: statsmodels / ours", theirs, ours)

    k1 = mortality.fit_cbd(males.select(years=(1841, 2013), ages=(50, 89))).indexes["k1"]
    ours = seconds(
        lambda: mortality.find_trend_changes(mortality.find_outliers(k1, changing_variance=True).adjusted), 3
    )
    theirs = in_r("segmented", k1.rename("k").reset_index(), [])[0]
    yield Ratio("Trend-change calibration of 173 years / one R `segmented` call", ours, theirs, 10)


def copy_countries(data: Path, folder: Path, count: int, sources: tuple[str, ...]) -> Path:
    """Real files under other countries' names, in turn."""
    for position, code in enumerate(HMD_CODES[:count]):
        (folder / code).mkdir(parents=True)
        for name, marker in (("Deaths_1x1.txt", ", Deaths"), ("Exposures_1x1.txt", ", Exposure")):
            text = (data / "hmd" / sources[position % len(sources)] / name).read_text()
            (folder / code / name).write_text(f"{name_for(code)}{text[text.index(marker) :]}")
    return folder


def loading(data: Path) -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as scratch:
        few, many = (
            copy_countries(data, Path(scratch, str(n)), n, ("AUS", "BEL", "BGR", "CAN", "CZE")) for n in (5, 50)
        )
        ours, tenth, theirs = in_turns(
            lambda: mortality.read(many),
            lambda: mortality.read(few),
            lambda: [pd.read_csv(path, sep=r"\s+", skiprows=2, na_values=".") for path in many.glob("*/*")],
            rounds=10,
        )
        yield Ratio("Loading 50 HMD populations / pandas", ours, theirs, 2)
        yield Ratio("Loading 50 / loading 5", ours, tenth, 12)
        table = Path(scratch, "long.csv")
        mortality.read(many).to_frame().query("sex == 'male'").drop(columns="rate").to_csv(table, index=False)
        write_districts(data, districts := Path(scratch, "districts.csv"), 500)
        for name, path in (("50 populations", table), ("1,000 short series", districts)):
            ours, theirs = in_turns(partial(mortality.read, path), partial(pd.read_csv, path), rounds=10)
            yield Ratio(f"Loading {name} from one CSV / pandas", ours, theirs, 2.5)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                used = pool.apply(_memory_to_read, (path, few))
            yield Ratio(
                "The memory that it takes / the file's size", used / 1e6, path.stat().st_size / 1e6, 4, unit="MB"
            )


def _memory_to_read(path: Path, small: Path) -> int:
    """The rise in this process's peak memory, in bytes, once a small load has done the imports."""
    mortality.read(next(small.iterdir()))
    before = psutil.Process().memory_info().rss
    mortality.read(path)
    # getrusage would include the peak of the process that started this one.
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(1024 * int(peak.split()[1]) - before)
