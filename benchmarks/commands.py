"""What the benchmarks of whole commands share."""

import os
import re
from pathlib import Path

import psutil

GIGABYTE = 2**30


def peak_memory(process: psutil.Process) -> int:
    """Linux's high-water mark, so that no peak falls between two looks."""
    marks = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return 1024 * int(marks[0]) if marks else 0


def environment_in(folder: Path) -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    own = {"PREFECT_HOME": str(folder / "prefect"), "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300"}
    own["DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH"] = "0"  # as docs/operations.md advises
    return inherited | own | {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
