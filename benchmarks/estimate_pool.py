"""Estimate the pooled trend-change parameters: python -m benchmarks.estimate_pool HMD_FOLDER"""

import json
import sys
from pathlib import Path

import numpy as np

from mortality.catalogue import CATALOGUE
from mortality.forecast.fitting import Fitter
from mortality.processes.change_pool import CUT_OFFS, POOL_FILE, ChangeLaw
from mortality.reading.read import read
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats

POPULATIONS = ("AUS", "BEL", "CAN", "DNK", "FRATNP", "GBRTENW", "ITA", "NLD", "SWE", "USA")
FEWEST_YEARS = 50


def estimate_pool(folder: Path, cut_offs: tuple[int, ...] = CUT_OFFS) -> dict[str, dict[str, list[float]]]:
    populations = [each for each in read(folder, countries=POPULATIONS) if each.sex != "total"]
    pool: dict[str, dict[str, list[float]]] = {}
    for cut_off in cut_offs:
        found: dict[str, list[tuple[Floats, int]]] = {}
        for experience in populations:
            if cut_off - experience.years[0] < FEWEST_YEARS:
                continue
            fitter = Fitter(experience.select(years=(0, cut_off)), Assumptions())
            for model in ("lc-trend-change", "cbd-trend-change"):
                history = fitter.fit_of(CATALOGUE[model].members[0]).history
                for name, unit in zip(history.names, history.units, strict=True):
                    changes = history.trend_changes(name)
                    found.setdefault(name, []).append((changes.curve.sizes / unit, changes.span))
        for name, series in found.items():
            law = ChangeLaw.estimate(np.concatenate([sizes for sizes, _ in series]), sum(span for _, span in series))
            pool.setdefault(name, {})[str(cut_off)] = [round(x, 4) for x in (law.probability, law.mu, law.sigma)]
    return pool


if __name__ == "__main__":
    Path(str(POOL_FILE)).write_text(json.dumps(estimate_pool(Path(sys.argv[1])), indent=1) + "\n")
