import subprocess
import sys

from tests.manual import ROOT

ONE_ENSEMBLE = """
import sys
from mortality.stages.population import analyse
from mortality.settings.run import Settings
from tests.populations import population

tables = analyse(population(), Settings(models="ensemble", paths=50, backtest=False))
print(*tables["comparison"]["status"], "statsmodels" in sys.modules)
"""


def test_the_recommended_model_does_not_wait_for_statsmodels():
    """Importing it would add over a third to the time of a script that projects one population."""
    printed = subprocess.check_output([sys.executable, "-c", ONE_ENSEMBLE], cwd=ROOT, text=True)
    assert printed.split() == ["ok", "False"]
