import json
import subprocess
import sys

from tests.manual import ROOT, commands, lay_out_examples

# In one process, which saves importing Prefect for each.
RUN_ALL = """
import json, sys
from mortality_flows.cli import main
for arguments in json.loads(sys.argv[1]):
    assert main(arguments) == 0, arguments
"""


def quicker(arguments):
    if arguments[0] not in ("run", "backtest"):
        return []
    return ["--runner", "thread", "--workers", "1", *([] if "--repeat" in arguments else ["--paths", "50"])]


def test_the_manuals_commands_run_in_order(prefect, tmp_path):
    """`serve`, `demo` and Dask have tests of their own."""
    documented = [
        [*arguments, *quicker(arguments)]
        for page in ("docs/operations.md", "docs/models.md", "README.md")
        for arguments in commands(ROOT / page)
        if arguments[0] not in ("serve", "demo") and "dask" not in arguments
    ]
    assert len(documented) >= 10
    command = [sys.executable, "-c", RUN_ALL, json.dumps(documented)]
    finished = subprocess.run(
        command, cwd=lay_out_examples(tmp_path), env=prefect.environment, capture_output=True, text=True, check=False
    )
    assert finished.returncode == 0, finished.stderr
