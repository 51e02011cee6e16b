"""Prints the figures of docs/performance.md: python -m benchmarks.speed DATA [PART ...]"""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

PARTS = {
    "refit": "numerics",
    "diagnostics": "numerics",
    "loading": "numerics",
    "one_population": "whole_runs",
    "default_run": "whole_runs",
    "scaling": "whole_runs",
    "districts": "districts",
}


def main(arguments: list[str]) -> None:
    if not arguments or not Path(arguments[0], "hmd").is_dir() or not set(arguments[1:]) <= set(PARTS):
        sys.exit(f"Give a folder with hmd/ and shapes/ (make bench DATA=...), then any of: {', '.join(PARTS)}.")
    rivals = ["Rscript", "-e", "library(gnm); library(segmented)"]
    if not shutil.which("Rscript") or subprocess.run(rivals, capture_output=True, check=False).returncode:
        sys.exit("The rivals need R with gnm and segmented: apt-get install r-cran-gnm r-cran-segmented")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before numpy loads
    print("| Work | Measured | Ratio | Target | |\n| --- | --- | ---: | --- | --- |")
    for part in arguments[1:] or PARTS:
        for ratio in getattr(import_module(f"benchmarks.{PARTS[part]}"), part)(Path(arguments[0]).resolve()):
            print(ratio, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
