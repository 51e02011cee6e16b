import pickle
import subprocess
import sys

from mortality import AgePeriodCohort
from mortality.catalogue import CATALOGUE
from mortality.ensemble.formulas import Constants
from mortality.ensemble.process import ensemble_component
from mortality.forecast.fitting import Fitter
from mortality.models import Component
from mortality.processes.fixed_trends import random_walk
from mortality.recent_trend.pool import Pool, bundled_pool
from mortality.settings.assumptions import Assumptions
from mortality.support.digest import digest
from tests.populations import population

YEARS_OF_DRIFT = 15


def test_two_structures_of_one_name_get_a_fit_each():
    fitter = Fitter(population(), Assumptions())
    engines = AgePeriodCohort([1]), AgePeriodCohort([1, lambda x: x - 70]), AgePeriodCohort([1, lambda x: x - 70])
    bases = [fitter.fit_of(Component(each.structure("own"), random_walk)) for each in engines]
    assert [len(each.fit.index_names) for each in bases] == [1, 2, 2]
    assert [each.label for each in fitter.fits] == ["own-raw", "own-raw-other"]


def test_a_fit_is_found_again_in_another_process():
    fitter = Fitter(population(), Assumptions())
    fitter.fit_of(CATALOGUE["ensemble"].members[0])
    received = pickle.loads(pickle.dumps(fitter))
    received.fit_of(ensemble_component(bundled_pool(), Constants()))
    assert len(received.fits) == 1
    program = "from mortality.catalogue import CATALOGUE as c; from mortality.support.digest import *; print(digest(c))"
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed.strip() == digest(CATALOGUE)


def test_a_models_digest_follows_its_code_and_the_values_that_it_reads(monkeypatch):
    def own(history):
        return random_walk(history.since(history.years[-1] - YEARS_OF_DRIFT))

    other_pool = Pool(bundled_pool().log_rates + 0.001)
    models = [ensemble_component(pool, Constants()) for pool in (bundled_pool(), other_pool)]
    digests = [
        digest(each) for each in (*models, own, lambda history: history.since(1), lambda history: history.since(2))
    ]
    monkeypatch.setitem(globals(), "YEARS_OF_DRIFT", 20)
    assert len({*digests, digest(own)}) == 6
