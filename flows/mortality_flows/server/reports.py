"""Lets a run's report be opened from its page in the UI. Only reports that a flow has listed are served."""

import json
import re
from contextlib import suppress
from pathlib import Path
from uuid import UUID

import httpx
from prefect.settings import get_current_settings
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

from mortality_flows.server.launch import HOST

_REPORT_FILE = re.compile(r"report\.html|report-pages/[0-9a-f]+\.js")


def list_report(run: UUID, report: Path) -> str | None:
    """The report's address, if this run's server is `mortality serve`."""
    settings = get_current_settings()
    with suppress(OSError, ValueError, httpx.HTTPError):
        _listing(run).parent.mkdir(parents=True, exist_ok=True)
        _listing(run).write_text(json.dumps([str(report.parent.absolute()), _started(report.parent)]))
        server = httpx.URL(str(settings.api.url))
        address = server.copy_with(path=f"/reports/{run}/{report.name}")
        if (server.scheme, server.host) == ("http", HOST):
            answer = httpx.head(address, trust_env=False, verify=False)  # plain HTTP: no certificates to load
            return str(address) if "x-mortality-report" in answer.headers else None
    return None


def report_route() -> Route:
    return Route("/reports/{run:uuid}/{name:path}", _send)


def _send(request: Request) -> Response:
    run, name = request.path_params["run"], request.path_params["name"]
    # Under any other host name, the request comes from a web page that has pointed its own name here.
    if request.url.hostname not in (HOST, "localhost") or not _REPORT_FILE.fullmatch(name):
        return PlainTextResponse("Only reports are served here.", 404)
    with suppress(OSError, ValueError, KeyError):
        folder, started = json.loads(_listing(run).read_text())
        if _started(Path(folder)) == started and (path := Path(folder, name)).is_file():
            return FileResponse(path, headers={"x-mortality-report": str(run)})
    return PlainTextResponse("This report has been moved or replaced. `mortality report RUN` writes it again.", 404)


def _listing(run: UUID) -> Path:
    return get_current_settings().home / "mortality-reports" / str(run)


def _started(folder: Path) -> str:
    """Tells one run's report from a later one in the same folder."""
    return str(json.loads((folder / "run.json").read_bytes())["started"])
