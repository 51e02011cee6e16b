import os
import signal
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.flows.commands import SERVE, Prefect, Started, free_port, is_gone, wait_for
from tests.flows.forking import forking
from tests.flows.receiver import Receiver, receiver
from tests.populations import population, write_table
from tests.reading.hmd_server import HmdServer, hmd_server

# A shell starts a background job with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass
class Served:
    prefect: Prefect
    port: int
    folder: Path
    hmd: HmdServer
    receiver: Receiver
    running: ExitStack
    started: Started | None = None

    @property
    def output(self):
        return self.started.output

    @property
    def config(self):
        return self.folder / "settings.toml"

    def start(self, **env):
        """With Prefect's settings in `env`, it is a new interpreter that has been told of no server."""
        fresh = bool(env)
        env |= {"HMD_URL": self.hmd.url, "MORTALITY_NOTIFY": self.receiver.address}
        command = (Prefect(self.prefect.home) if fresh else self.prefect).start(
            self.folder, *SERVE, "--config", self.config, "--port", self.port, env=env
        )
        self.started = self.running.enter_context(command)
        since = datetime.now(UTC)

        def deployed():
            updated = [datetime.fromisoformat(each["updated"]) for each in self.prefect.api("deployments/filter", {})]
            return sum(each > since for each in updated) >= 2

        wait_for(lambda: self.started.process.poll() or deployed(), "the deployments")
        assert self.started.process.poll() is None, self.output

    def stop(self):
        with self.running:
            descendants = self.started.descendants
            os.kill(self.started.process.pid, signal.SIGINT)
            self.started.process.wait(60)
            wait_for(lambda: all(map(is_gone, descendants)), "serve's processes to end", 30)


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    """`mortality serve`, whose server every flow test shares. Its runs can download only from the local mock."""
    folder, port = tmp_path_factory.mktemp("served"), free_port()
    write_table(folder / "data.csv", population(years=(1960, 2015)))
    prefect = Prefect(folder / "home", f"http://127.0.0.1:{port}/api")
    with (
        hmd_server() as hmd,
        receiver() as webhook,
        forking(folder, prefect.environment) as parent,
        ExitStack() as running,
    ):
        served = Served(replace(prefect, parent=parent), port, folder, hmd, webhook, running)
        served.config.touch()
        served.start()
        yield served
        served.stop()


@pytest.fixture
def prefect(served):
    return served.prefect
