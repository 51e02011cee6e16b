import gc
import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


# Flow tests go last, so that no server runs beside the others. The longest files that must stay whole come first, and
# the files that can be dealt out test by test fill the gaps, so that the workers finish together. test_deployments
# deletes the served deployments, so test_annual_run comes before it.
WHOLE_FLOW_FILES = ("test_annual_run", "test_deployments", "test_promises")


def place(item):
    if item.path.parent.name != "flows":
        return 0
    return 1 + (*WHOLE_FLOW_FILES, item.path.stem).index(item.path.stem)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In parallel runs a group goes to one worker, so a module's fixtures are built once."""
    items.sort(key=place)
    for item in items:
        group = f"{item.path.parent.name}-{item.path.stem}"
        if place(item) > len(WHOLE_FLOW_FILES):
            group += f"-{item.originalname}"
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    gc.freeze()  # or every full collection scans all that was imported


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files: hmd/, earlier-release/ and shapes/."""
    folder = os.environ.get("MORTALITY_TEST_DATA")
    if not folder:
        pytest.skip("needs real data: set MORTALITY_TEST_DATA (see docs/validation.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference(real_data):
    """Loads a file of R results from the `reference` folder beside the real data."""

    def load(name):
        path = real_data.parent / "reference" / name
        if not path.exists():
            pytest.skip(f"needs {name} in a folder `reference` beside MORTALITY_TEST_DATA")
        return json.loads(path.read_text())

    return load


@pytest.fixture
def database(tmp_path):
    from mortality.store.database import Database

    return Database(tmp_path / "test.duckdb", lock_wait=20)


@pytest.fixture
def pyplot():
    """matplotlib without a screen. The test's figures are closed after it."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")
