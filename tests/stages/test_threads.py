"""Under the thread runner, the shards of a population share one calibrated analysis and all that it caches."""

import sys
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from threading import Barrier

import numpy as np
import pytest

from mortality.catalogue import CATALOGUE
from mortality.forecast.measures import sample_measures
from mortality.settings.assumptions import Assumptions
from mortality.stages import steps
from tests.populations import paired, population, with_deaths_scaled

THREADS = 4


@pytest.fixture(scope="module")
def calibrated():
    shocked = paired(with_deaths_scaled(population(), [1990], 1.2))
    assumptions = Assumptions(models="all", years="1960-", paths=100)
    return steps.calibrate_models(steps.fit_structures(shocked, assumptions)).calibrated


@pytest.fixture
def restless_threads():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(usual)


def figures(model):
    samples = sample_measures(model.simulate(0), model.assumptions)
    return np.concatenate([values for values in samples.values() if isinstance(values, np.ndarray)])


@pytest.mark.parametrize("name", CATALOGUE)
def test_threads_that_share_a_model_get_what_one_gets_alone(calibrated, restless_threads, name):
    shared, start = deepcopy(calibrated[name]), Barrier(THREADS)

    def together(_):
        start.wait()
        return figures(shared)

    with ThreadPoolExecutor(THREADS) as pool:
        results = list(pool.map(together, range(THREADS)))
    alone = figures(deepcopy(calibrated[name]))
    assert all(np.array_equal(result, alone) for result in results)
