import signal
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from tests.flows.commands import QUICK, Prefect, free_port, is_gone, wait_for
from tests.populations import population, write_table
from tests.reading.hmd_server import HmdServer, hmd_server

# A shell starts a background job with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Served:
    prefect: Prefect
    folder: Path
    hmd: HmdServer

    @property
    def output(self):
        return min(self.folder.glob("output-*.log"), key=lambda log: int(log.stem.partition("-")[2])).read_text()


@contextmanager
def serving(home, folder, *arguments, env=None):
    port, alone = free_port(), Prefect(home)
    prefect = replace(alone, address=f"http://127.0.0.1:{port}/api")
    with alone.start(folder, "serve", *arguments, "--port", port, env=env) as started:
        wait_for(lambda: started.process.poll() or prefect.api("deployments/count", {}) >= 2, "the deployments")
        assert started.process.poll() is None, started.output
        yield prefect
        descendants = started.descendants
        started.process.send_signal(signal.SIGINT)
        started.process.wait(60)
        wait_for(lambda: all(map(is_gone, descendants)), "serve's processes to end", 30)


@pytest.fixture(scope="package")
def served(tmp_path_factory):
    """`mortality serve`, whose server every flow test shares. Its runs can download only from the local mock."""
    folder = tmp_path_factory.mktemp("served")
    write_table(folder / "data.csv", population(years=(1960, 2015)))
    with (
        hmd_server() as hmd,
        serving(folder / "home", folder, "data.csv", *QUICK, "--runner", "thread", env={"HMD_URL": hmd.url}) as prefect,
    ):
        yield Served(prefect, folder, hmd)


@pytest.fixture
def prefect(served):
    return served.prefect
