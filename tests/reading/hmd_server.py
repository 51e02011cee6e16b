"""A stand-in for HMD's site on loopback, with its login and its habit of answering failures with HTTP 200.

with hmd_server() as server:
    download_countries(["CAN"], folder, server.credentials, base_url=server.url)
"""

import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import product
from urllib.parse import parse_qs

import numpy as np

from mortality.reading.download import Credentials
from tests.reading.samples import counts, hmd_pair

LOGIN = "/Account/Login"
WEEKLY_PATH = "/File/GetDocument/Public/STMF/Outputs/stmf.csv"
TOKEN = "token+of/the=form"
LOGIN_PAGE = (
    '<!DOCTYPE html><html><form method="post"><input name="Email"><input type="password" name="Password">'
    f'<input type="hidden" value="{TOKEN}" name="__RequestVerificationToken" /></form></html>'
)
AGREEMENT = "/Account/UserAgreement"
AGREEMENT_PAGE = '<!DOCTYPE html><html><form method="post"><button>I accept</button></form></html>'
HOME_PAGE = '<!DOCTYPE html><html><form><input name="__RequestVerificationToken" value="x">Log out</form></html>'


@dataclass
class HmdServer:
    """`files` maps `CODE/name`, or `WEEKLY_PATH`, to text.

    `faults` are used up one per data request: an HTTP status, "cut" (half the body), "stall" or "logout".
    `login_redirect` makes a login answer 307 with that address.
    `wants_agreement` makes a login end at the user agreement, and a data request at that path.
    """

    files: dict[str, str]
    credentials: Credentials
    url: str = ""
    faults: list = field(default_factory=list)
    login_redirect: str | None = None
    wants_agreement: str | None = None
    requests: list[tuple[str, str]] = field(default_factory=list)
    closing: threading.Event = field(default_factory=threading.Event)

    @property
    def logins(self):
        return self.requests.count(("POST", LOGIN))


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server.site
        site.requests.append(("GET", self.path))
        if self.path == LOGIN:
            return self.answer(200, LOGIN_PAGE, {"Set-Cookie": "antiforgery=1; Path=/"})
        if self.path == "/":
            return self.answer(200, HOME_PAGE)
        if self.path == AGREEMENT:
            return self.answer(200, AGREEMENT_PAGE)
        if site.wants_agreement:
            return self.answer(302, "", {"Location": site.wants_agreement})
        fault = site.faults.pop(0) if site.faults else None
        if "session=1" not in self.headers.get("Cookie", "") or fault == "logout":
            return self.answer(302, "", {"Location": LOGIN})
        if fault == "stall":
            return site.closing.wait(30)
        text = site.files.get(self.path.removeprefix("/File/GetDocument/hmd.v6/").replace("/STATS/", "/"))
        if text is None or isinstance(fault, int):
            return self.answer(fault or 404, "")
        return self.answer(200, text[: len(text) // 2] if fault == "cut" else text)

    def do_POST(self):
        site = self.server.site
        site.requests.append(("POST", self.path))
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if site.login_redirect:
            return self.answer(307, "", {"Location": site.login_redirect})
        if form.get("__RequestVerificationToken") != [TOKEN] or "antiforgery=1" not in self.headers.get("Cookie", ""):
            return self.answer(400, "")
        if (form.get("Email"), form.get("Password")) != (
            [site.credentials.username],
            [site.credentials.password],
        ):
            return self.answer(200, LOGIN_PAGE)
        return self.answer(
            302, "", {"Location": AGREEMENT if site.wants_agreement else "/", "Set-Cookie": "session=1; Path=/"}
        )

    def answer(self, status, text, headers=None):
        body = text.encode()
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in {"Content-Length": str(len(body)), **(headers or {})}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        """Keeps the tests' output quiet."""


def even_weeks(code, years, level):
    """The made-up deaths of these years, spread evenly over their weeks."""
    lines = ["CountryCode,Year,Week,Sex,D0_14,D15_64,D65_74,D75_84,D85p,DTotal"]
    for year, sex in product(years, ("female", "male")):
        weekly = np.add.reduceat(counts(sex, np.array([year]), level)[0][:, 0], [0, 15, 65, 75, 85]) * 7 / 365
        figures = ",".join(map(str, [*weekly, weekly.sum()]))
        lines += [f"{code},{year},{week + 1},{sex[0]},{figures}" for week in range(date(year, 12, 28).isocalendar()[1])]
    return "\n".join([*lines, ""])


@contextmanager
def hmd_server(files=None):
    """Serves `files`, by default made-up figures for CAN and USA in 1980-2019."""
    years = np.arange(1980, 2020)
    if files is None:
        files = hmd_pair("CAN/", years=years) | hmd_pair("USA/", name="U.S.A.", years=years, level=1.1)
    site = HmdServer(files, Credentials("actuary@example.org", "made-up p&ss=word"))
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.site, site.url = site, f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield site
        finally:
            site.closing.set()
            server.shutdown()
            thread.join()
