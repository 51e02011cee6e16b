"""Starts commands by forking a process that has already done their imports, which take longer than a small run.

Each command still has its own process, process group, folder and output, so it can be killed like any other.
Prefect reads its settings on import, so they are the parent's: a test of other settings needs a fresh process.
"""

import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module

IMPORTED = (
    *("mortality_flows.cli.running", "mortality_flows.cli.history", "mortality_flows.flows"),
    *("prefect.flow_engine", "prefect.utilities.visualization", "prefect_dask", "fastapi"),  # loaded in mid-run
)


@dataclass
class Parent:
    process: subprocess.Popen

    def ask(self, **request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())

    def start(self, folder, log, module, arguments, env):
        """As `python -m module arguments` would."""
        return Child(self, self.ask(folder=str(folder), log=str(log), module=module, arguments=arguments, env=env))


@dataclass
class Child:
    """As much of `subprocess.Popen` as the tests use."""

    parent: Parent
    pid: int
    returncode: int | None = None

    def poll(self):
        if self.returncode is None:
            self.returncode = self.parent.ask(poll=self.pid)
        return self.returncode

    def wait(self, timeout=60):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(f"process {self.pid}", timeout)
            time.sleep(0.02)
        return self.returncode

    def kill(self):
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)


@contextmanager
def forking(folder, environment):
    """The parent ends when its input does."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", __file__], cwd=folder, env=environment, **pipes) as process:
        yield Parent(process)


def import_ahead():
    gc.disable()
    import_module("mortality_flows.server.launch").quiet_defaults()
    for name in IMPORTED:
        import_module(name)
    gc.freeze()
    gc.enable()


def answer_requests():
    """Returns a request in the child that is to carry it out, and nothing in the parent."""
    for request in map(json.loads, sys.stdin):
        if "poll" in request:
            ended, status = os.waitpid(request["poll"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif (answer := os.fork()) == 0:
            return request
        print(json.dumps(answer), flush=True)
    return None


def become(folder, log, module, arguments, env):
    os.setsid()
    os.chdir(folder)
    os.environ.update(env)
    with open(os.devnull) as nothing, open(log, "w") as output:  # noqa: PTH123
        for source, target in ((nothing, 0), (output, 1), (output, 2)):
            os.dup2(source.fileno(), target)
    sys.path.insert(0, folder)
    sys.argv[1:] = arguments
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    import_ahead()
    if request := answer_requests():
        become(**request)
