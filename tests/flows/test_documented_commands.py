import json

from tests.manual import ROOT, commands, lay_out_examples

# In one process, which pays only once for what is loaded on first use.
RUN_ALL = """
import json, sys
from mortality_flows.cli import main
for arguments in json.loads(sys.argv[1]):
    assert main(arguments) == 0, arguments
"""


def quicker(arguments):
    if arguments[0] not in ("run", "backtest"):
        return []
    execution = ["--runner", "thread", "--workers", "1"]
    if "--repeat" in arguments:
        return execution
    models = [] if {"--models", "--config"} & set(arguments) else ["--models", "lc-rwd,ensemble"]
    return [*execution, *models, "--paths", "20", *(["--no-backtest"] if arguments[0] == "run" else [])]


def test_the_manuals_commands_run_in_order(prefect, tmp_path):
    """`serve`, `notify`, `demo` and Dask have their own tests, and the demo runs and backtests every default model."""
    documented = [
        [*arguments, *quicker(arguments)]
        for page in ("docs/operations.md", "docs/models.md", "README.md")
        for arguments in commands(ROOT / page)
        if arguments[0] not in ("serve", "notify", "demo") and "dask" not in arguments
    ]
    assert len(documented) >= 10
    (lay_out_examples(tmp_path) / "run_all.py").write_text(RUN_ALL)
    prefect.run(tmp_path, json.dumps(documented), module="run_all")
