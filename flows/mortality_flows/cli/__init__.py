"""The `mortality` command. Slow imports are put off until a command needs them."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from mortality.errors import MortalityError
from mortality.support.phrases import without_control_codes
from mortality_flows.cli.parser import build_parser
from mortality_flows.server.launch import early_server, quiet_defaults
from mortality_flows.workers.processes import early_worker

DONE, SOME_FAILED, UNUSABLE, INTERRUPTED = 0, 1, 2, 130
# One BLAS thread a process. And glibc keeps a worker's freed arrays, instead of faulting their pages in again.
_NUMERICAL_DEFAULTS = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_NUMERICAL_DEFAULTS |= dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(32 * 2**20))
_FLOW_COMMANDS = ("demo", "run", "backtest", "reproduce")


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(build_parser().parse_args(arguments))
    module, function = options.pop("handler").split(".")
    for name, value in _NUMERICAL_DEFAULTS.items():
        os.environ.setdefault(name, value)
    for stream in (sys.stdout, sys.stderr):  # A character that the terminal lacks must not end the command.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _start_processes_early(function, options):
            status: int = getattr(import_module(f"{__name__}.{module}"), function)(options)
    except MortalityError as error:
        print(f"mortality: {without_control_codes(str(error))}", file=sys.stderr)
        return UNUSABLE
    except KeyboardInterrupt as stop:
        how = f"stopped ({stop})" if stop.args else "stopped"
        print(f"mortality: {how}. Finished work is kept: the same command goes on from there.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has closed the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    return status


@contextmanager
def _start_processes_early(command: str, options: dict[str, Any]) -> Iterator[None]:
    """Starts the server and a worker now, so that their imports overlap with this process reading its input."""
    with ExitStack() as stack:
        if command in _FLOW_COMMANDS:
            quiet_defaults()
            stack.enter_context(early_server())
            if options.get("runner", "process") == "process":
                stack.enter_context(early_worker())
        yield
