import subprocess
import sys
import zipfile

from tests.manual import ROOT

PACKAGES = ("mortality", "tasks/mortality_tasks", "flows/mortality_flows", "deployments/mortality_deployments")


def test_the_wheel_carries_every_file_of_the_packages(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert shipped == {
        path.relative_to((ROOT / package).parent).as_posix()
        for package in PACKAGES
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {
        "mortality/py.typed",
        "mortality/demo/us_death_rates.csv",
        "mortality/store/migrations/001.sql",
    } <= shipped
