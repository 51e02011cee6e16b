import shutil

import pytest

from mortality.demo.populations import SIMULATED, demo_dataset
from mortality.settings.run import Settings
from mortality.stages.backtest import score_table
from mortality.stages.population import analyse
from mortality.tables.schema import TABLES


def analysed(country, sex, **settings):
    experience = next(each for each in demo_dataset() if (each.country, each.sex) == (country, sex))
    tables = analyse(experience, Settings(paths=20, **settings))
    if "backtest" in tables:
        tables["backtest_scores"] = TABLES["backtest_scores"].conform(score_table(tables["backtest"]))
    return tables


@pytest.fixture(scope="session")
def every_model():
    """The tables of a simulated population with counts."""
    return analysed(SIMULATED, "male")


@pytest.fixture(scope="session")
def one_model():
    """Rates alone, missing years, one projected year and no backtest."""
    return analysed("USA", "female", models=["cbd-rwd"], backtest=False, horizon=1, exclude_years="1990-1992")


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, which must end before other modules start theirs."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path, args=quiet)
        yield chromium
        chromium.close()
