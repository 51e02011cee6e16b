"""Which Prefect server a command uses, and what it says when that will not have it."""

import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from mortality_flows.server.endings import alive
from tests.flows.commands import Prefect, wait_for
from tests.populations import population, write_table


class WantsALogin(BaseHTTPRequestHandler):
    """As Prefect's server does with PREFECT_SERVER_API_AUTH_STRING set: only the health check is open."""

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response({"/api/health": 200}.get(self.path, 401 if self.path.startswith("/api/") else 404))
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_POST = do_GET

    def log_message(self, *_):
        """Keeps the tests' output quiet."""


@pytest.fixture
def locked_server():
    with ThreadingHTTPServer(("127.0.0.1", 0), WantsALogin) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("prefect.toml", 'api.url = "{}/api"', "refuses the login"),
        (".env", "PREFECT_API_URL={}/api", "refuses the login"),
        ("pyproject.toml", '[tool.prefect]\napi.url = "{}/no-such-api"', "does not answer"),
    ],
)
def test_a_server_in_prefects_own_settings_is_used_and_its_refusal_explained(
    tmp_path, locked_server, file, content, message
):
    write_table(tmp_path / "data.csv", population())
    (tmp_path / file).write_text(content.format(locked_server))
    login = {"PREFECT_API_AUTH_STRING": "actuary:wrong"}
    output = Prefect(tmp_path / "home").run(tmp_path, "run", "data.csv", "--runner", "thread", env=login, status=2)
    assert (locked_server in output, message in output, "wrong" in output) == (True, True, False)
    assert not (tmp_path / "mortality.duckdb").exists()


def test_serve_marks_a_run_as_crashed_only_once_its_process_is_gone(prefect, tmp_path):
    flow = prefect.api("flows/", {"name": "mortality-run"})["id"]
    living, dead = (prefect.api("flow_runs/", {"flow_id": flow, "state": {"type": "RUNNING"}})["id"] for _ in "12")
    (folder := prefect.home / "mortality-running").mkdir(exist_ok=True)
    with alive(tmp_path / "lock"):
        shutil.copy(tmp_path / "lock", folder / "left by a kill")
    with alive(folder / living):
        (folder / "left by a kill").rename(folder / dead)
        wait_for(lambda: not (folder / dead).exists(), "serve to notice", 30)
        assert [prefect.api(f"flow_runs/{each}")["state_type"] for each in (living, dead)] == ["RUNNING", "CRASHED"]
