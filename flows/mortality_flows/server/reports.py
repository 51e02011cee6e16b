"""Lets a run's report be opened from its page in the UI. Only reports that a flow has registered are served."""

import base64
import hmac
import json
import re
from contextlib import suppress
from pathlib import Path
from uuid import UUID

import httpx
from prefect.settings import get_current_settings
from pydantic import SecretStr
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

from mortality_flows.server.launch import HOST

_REPORT_FILE = re.compile(r"report\.html|report-pages/[0-9a-f]+\.js")


def register_report(run: UUID, report: Path) -> str | None:
    """Registers a run's report for serving. Returns its address if the server is `mortality serve`, or else None."""
    settings = get_current_settings()
    with suppress(OSError, ValueError, httpx.HTTPError):
        _registration(run).parent.mkdir(parents=True, exist_ok=True)
        _registration(run).write_text(json.dumps([str(report.parent.absolute()), _start_time(report.parent)]))
        server = httpx.URL(str(settings.api.url))
        address = server.copy_with(path=f"/reports/{run}/{report.name}")
        if (server.scheme, server.host) == ("http", HOST):
            login = {"Authorization": _basic(settings.api.auth_string)} if settings.api.auth_string else {}
            # Plain HTTP needs no certificates.
            answer = httpx.head(address, headers=login, trust_env=False, verify=False)
            return str(address) if "x-mortality-report" in answer.headers else None
    return None


def report_route() -> Route:
    return Route("/reports/{run:uuid}/{name:path}", _serve_report)


def _serve_report(request: Request) -> Response:
    run, name = request.path_params["run"], request.path_params["name"]
    # Any other host name means DNS rebinding: a web page has pointed its own name at this machine.
    if request.url.hostname not in (HOST, "localhost") or not _REPORT_FILE.fullmatch(name):
        return PlainTextResponse("Only reports are served here.", 404)
    # Prefect asks for its password only under /api.
    if (password := get_current_settings().server.api.auth_string) is not None:
        given = request.headers.get("Authorization", "")
        if not hmac.compare_digest(given.encode(), _basic(password).encode()):
            challenge = {"WWW-Authenticate": 'Basic realm="Prefect", charset="UTF-8"'}
            return PlainTextResponse("Log in as you do to the Prefect UI.", 401, challenge)
    with suppress(OSError, ValueError, KeyError):
        folder, started = json.loads(_registration(run).read_text())
        if _start_time(Path(folder)) == started and (path := Path(folder, name)).is_file():
            return FileResponse(path, headers={"x-mortality-report": str(run)})
    return PlainTextResponse("This report has been moved or replaced. `mortality report RUN` writes it again.", 404)


def _basic(login: SecretStr) -> str:
    return f"Basic {base64.b64encode(login.get_secret_value().encode()).decode()}"


def _registration(run: UUID) -> Path:
    return get_current_settings().home / "mortality-reports" / str(run)


def _start_time(folder: Path) -> str:
    """Returns when the run in the folder started, which distinguishes its report from a later one."""
    return str(json.loads((folder / "run.json").read_bytes())["started"])
