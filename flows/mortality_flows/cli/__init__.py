"""The `mortality` command. Heavy imports wait until a command needs them."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from mortality.errors import MortalityError
from mortality.support.phrases import without_control_codes
from mortality_flows.cli.parser import build_parser

DONE, SOME_FAILED, UNUSABLE, INTERRUPTED = 0, 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(build_parser().parse_args(arguments))
    module, function = options.pop("handler").split(".")
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        status: int = getattr(import_module(f"{__name__}.{module}"), function)(options)
    except MortalityError as error:
        print(f"mortality: {without_control_codes(str(error))}", file=sys.stderr)
        return UNUSABLE
    except KeyboardInterrupt:
        print("mortality: stopped. Finished work is kept: the same command goes on from there.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    return status
