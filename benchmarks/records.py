"""Prints the cost of reading member records: python -m benchmarks.records PYTHON_WITH_ACTXPS

actxps needs an environment of its own: python -m venv actxps && actxps/bin/pip install actxps==1.1.0
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.timing import Ratio

_MILLION = 10**6
# Each program prints its seconds, without its imports, and its peak memory in GB.
_TIMED = """
import re, sys, time
{imports}
start = time.perf_counter()
{work}
print(time.perf_counter() - start, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 2**20)
"""
_OURS = _TIMED.format(imports="import duckdb; from mortality import read", work="read(sys.argv[1])")
# actxps splits at 1 January alone, and checks nothing.
_ACTXPS = _TIMED.format(
    imports="import actxps, polars as pl",
    work="""
rows = pl.read_csv(sys.argv[1], try_parse_dates=True)
names = dict(col_pol_num="id", col_issue_date="entry", col_term_date="exit", default_status="active")
exposed = actxps.ExposedDF.expose_cy(rows, "2019-12-31", start_date="2010-01-01", target_status="death", **names)
exposed.data = exposed.data.with_columns(age=pl.col("cal_yr").dt.year() - pl.col("birth").dt.year())
exposed.group_by("sex", "age", "cal_yr").exp_stats()
""",
)


def write_records(path: Path, count: int) -> None:
    """Pensioners of 2010-2019 under Gompertz's law, of whom a third enter within those years."""
    rng, start = np.random.default_rng(1), np.datetime64("2010-01-01")
    entries = start + rng.integers(0, 3652, count) * (rng.random(count) < 1 / 3)
    ages = rng.triangular(60, 62, 95, count)
    lifetimes = np.log1p(rng.exponential(size=count) * 0.11 / (0.01 * np.exp(0.11 * (ages - 65)))) / 0.11
    exits = entries + (lifetimes * 365.25).astype(int)
    died = exits < start + 3652
    columns = {
        "id": rng.permutation(count),
        "sex": pd.Categorical.from_codes(rng.integers(0, 2, count), pd.Index(["F", "M"])),
        "birth": entries - (ages * 365.25).astype(int),
        "entry": entries,
        "exit": pa.array(exits, mask=~died),
        "status": pd.Categorical.from_codes(died.astype(int), pd.Index(["active", "death"])),
        "amount": rng.lognormal(9, 0.8, count).round(2),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def measured(python: str, program: str, file: Path) -> list[float]:
    done = subprocess.run([python, "-c", program, file], capture_output=True, text=True, check=True)
    return list(map(float, done.stdout.split()[-2:]))


def main(rival: str) -> None:
    with TemporaryDirectory() as folder:
        write_records(small := Path(folder, "small.csv"), _MILLION)
        write_records(large := Path(folder, "large.csv"), 10 * _MILLION)
        work = [(sys.executable, _OURS, small), (rival, _ACTXPS, small), (sys.executable, _OURS, large)]
        ours, theirs, tenfold = np.min([[measured(*each) for each in work] for _ in range(3)], axis=0)
    print(Ratio("A million records / actxps", ours[0], theirs[0], 1))
    print(Ratio("Its peak memory / actxps's", ours[1], theirs[1], unit="GB"))
    print(Ratio("Ten million records / one million", tenfold[0], ours[0], 12))
    print(Ratio("Their peak memory", tenfold[1], ours[1], unit="GB"))


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
