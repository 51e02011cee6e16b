import inspect
import os
import signal
import struct
import subprocess
import sys

from tests.manual import ROOT

# In its own process, since the fault is a hang that outlasts the pool and even the interpreter's exit.
SCRIPT = """
from mortality.settings.run import Execution
from mortality_flows.runners import open_pool
from tests.flows.test_runners import die_in_mid_message

if __name__ == "__main__":
    with open_pool(Execution(workers=2)) as pool:
        print(type(pool.runner._executor.submit(die_in_mid_message).exception()).__name__)
"""


def die_in_mid_message():
    """Announces a megabyte of result, sends a little of it, and is killed."""
    results = next(
        each.frame.f_locals["result_queue"] for each in inspect.stack() if each.function == "_process_worker"
    )
    os.write(results._writer.fileno(), struct.pack("!i", 2**20) + b"a start")
    os.kill(os.getpid(), signal.SIGKILL)


def test_a_worker_killed_while_sending_its_result_breaks_the_pool_instead_of_hanging_it():
    finished = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True, timeout=120, check=True
    )
    assert finished.stdout.strip() == "BrokenProcessPool"
