"""A country's districts by sex in one run, on a Dask cluster whose processes share no folder."""

import itertools
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks.commands import GIGABYTE, environment_in, peak_memory
from benchmarks.timing import Ratio
from mortality.reading.read import read

_WORKERS = 2


class _Usage(NamedTuple):
    """Processor seconds and peak bytes are by process id, and `flow` is one of those."""

    flow: int
    wall: float
    seconds: dict[int, float]
    memory: dict[int, int]


def write_districts(data: Path, path: Path, count: int) -> None:
    """Canada's last 30 years at ages 0-99, drawn again for 100,000 to a million people at levels of their own."""
    rng, canada = np.random.default_rng(1), read(data / "hmd/CAN")
    sexes = (canada.get("CAN", sex) for sex in ("female", "male"))
    nation = pd.concat([each.select(years=(each.years[-1] - 29, 9999), ages=(0, 99)).to_frame() for each in sexes])
    people = nation["exposure"].sum() / 30
    for number in range(count):
        exposure = (nation["exposure"] * 10 ** rng.uniform(5, 6) / people).round(2)
        deaths = rng.poisson(exposure * nation["rate"] * rng.lognormal(0, 0.1))
        district = nation.drop(columns="rate").assign(country=f"D{number:03}", deaths=deaths, exposure=exposure)
        district.to_csv(path, mode="a", header=number == 0, index=False)


def districts(data: Path) -> Iterator[Ratio]:
    """DISTRICTS in the environment makes it smaller than 500."""
    count = int(os.environ.get("DISTRICTS", 500))
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as cluster:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]

        def start(place: str, module: str, *arguments: object) -> "subprocess.Popen[bytes]":
            (folder := Path(scratch, place)).mkdir(exist_ok=True)
            with (folder / "log").open("w") as log:
                command = [sys.executable, "-m", module, *map(str, arguments)]
                process = subprocess.Popen(command, cwd=folder, env=environment_in(folder), stdout=log, stderr=log)
            cluster.enter_context(process)
            cluster.callback(process.kill)
            return process

        write_districts(data, source := Path(scratch, "districts.csv"), count)
        address = f"tcp://127.0.0.1:{port}"
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        scheduler = start("scheduler", "distributed.cli.dask_scheduler", "--port", port, *local)
        workers = [
            start(f"worker-{number}", "distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny", *local)
            for number in range(_WORKERS)
        ]

        def run() -> _Usage:
            options = ("--models", "ensemble", "--runner", "dask", "--dask-address", address)
            usage = _usage_until_end(flow := start("flow", "mortality_flows", "run", source, *options, "--out", "out"))
            if flow.returncode:
                raise RuntimeError(Path(scratch, "flow/log").read_text()[-2000:])
            return usage

        first, again = run(), run()
        index, pages = Path(scratch, "flow/out/report.html"), Path(scratch, "flow/out/report-pages").glob("*")
        size, whole = index.stat().st_size, sum(each.stat().st_size for each in (index, *pages))

    def peak(work: str, size: int, target: float | None = None) -> Ratio:
        return Ratio(f"Peak memory: {work} / 1 GB", size / GIGABYTE, 1, target, unit="GB")

    name, total, memory = f"{2 * count:,} series on Dask", sum(first.seconds.values()), first.memory
    yield Ratio(f"{name}: processor time of the flow's process / all", first.seconds[first.flow], total, 0.1)
    yield Ratio("All processor time / wall time", total, first.wall)
    yield peak("the flow's process", memory.pop(first.flow), 1)
    yield peak("the largest worker", max(memory.pop(each.pid) for each in workers), 1)
    yield peak("Dask's scheduler", memory.pop(scheduler.pid))
    yield peak("Prefect's server", max(memory.values()))
    yield peak("the flow's process in a second run, which it compares with the first", again.memory[again.flow], 1)
    yield Ratio("That unchanged rerun / the first run", again.wall, first.wall)
    yield Ratio("The report's index / with all its pages", size / 2**20, whole / 2**20, unit="MB")


def _usage_until_end(flow: "subprocess.Popen[bytes]") -> _Usage:
    """Of every process below this one: Prefect's server too."""
    began, seconds, memory = time.perf_counter(), dict[int, float](), dict[int, int]()
    processes: list[psutil.Process] = []
    for look in itertools.count():
        if flow.poll() is not None:
            break
        if look % 20 == 0:  # finding them costs far more than reading them
            processes = psutil.Process().children(recursive=True)
        for process in processes:
            with suppress(psutil.Error, OSError):
                seconds[process.pid] = sum(process.cpu_times()[:2])
                memory[process.pid] = max(memory.get(process.pid, 0), peak_memory(process))
        time.sleep(0.5)
    return _Usage(flow.pid, time.perf_counter() - began, seconds, memory)
