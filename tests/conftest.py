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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In parallel runs a module's fixtures are built once. Flow tests go last, so that a worker starts one server."""
    items.sort(key=lambda item: item.path.parent.name == "flows")
    for item in items:
        item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}-{item.path.stem}"))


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
