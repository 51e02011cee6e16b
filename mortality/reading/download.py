"""Download deaths and exposures from the Human Mortality Database with the user's own account."""

import os
import re
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from difflib import get_close_matches
from html.parser import HTMLParser
from pathlib import Path

import httpx

from mortality.data.countries import HMD_CODES, code_for
from mortality.errors import InputError, MortalityError
from mortality.reading.limits import MEGABYTE
from mortality.reading.messages import printable, quote
from mortality.reading.read import read
from mortality.reading.survey import weekly_files
from mortality.settings.read_options import ReadOptions

HMD_URL = "https://www.mortality.org"
FILE_NAMES = ("Deaths_1x1.txt", "Exposures_1x1.txt")
WEEKLY_FILE, _WEEKLY_PATH = "stmf.csv", "/File/GetDocument/Public/STMF/Outputs/stmf.csv"
_LOGIN_PATH = "/Account/Login"
_TOKEN = "__RequestVerificationToken"
_CONSENT = re.compile("accept|agree|consent|terms", re.IGNORECASE)
_MAX_RESPONSE_BYTES = 64 * MEGABYTE
_TIMEOUTS_PER_RESPONSE = 10
_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_LOGIN_REJECTED = (
    "HMD rejected the login. Check HMD_USERNAME (your email address) and HMD_PASSWORD by logging in at "
    "www.mortality.org. Accounts from before June 2022 no longer work: register again."
)


class LoginRejected(InputError):
    """HMD did not accept the account. Trying again will not help, and may lock it."""


class DownloadFailed(MortalityError):
    """The network or the site failed. A later attempt may succeed."""


@dataclass(frozen=True)
class Credentials:
    username: str
    password: str = field(repr=False)

    @classmethod
    def from_environment(cls) -> "Credentials":
        username = os.environ.get("HMD_USERNAME") or os.environ.get("HMD_USER")
        password = os.environ.get("HMD_PASSWORD")
        if not (username and password):
            raise InputError(
                "Downloading needs your HMD account: set HMD_USERNAME (your email address) and HMD_PASSWORD "
                "in the environment. You can register at www.mortality.org."
            )
        return cls(username.strip(), password)


def configured_site() -> str:
    """Return HMD's address, unless the environment's `HMD_URL` replaces it."""
    return os.environ.get("HMD_URL", HMD_URL)


def hmd_codes(countries: Sequence[str]) -> list[str]:
    """Return the HMD codes for a list of codes or names, and refuse any that is unknown."""
    if not countries:
        raise InputError("Say which countries to download, as in --countries CAN,USA.")
    for country in countries:
        if code_for(country) is None:
            close = get_close_matches(country.upper(), HMD_CODES, 3, 0.55)
            advice = f"Did you mean {' or '.join(close)}?" if close else f"Choose from {' '.join(HMD_CODES)}."
            raise InputError(f"{quote(country)} is not an HMD country code. {advice}")
    return list(dict.fromkeys(code for code in map(code_for, countries) if code))


def download_countries(
    codes: Sequence[str],
    folder: str | Path,
    credentials: Credentials,
    *,
    base_url: str = HMD_URL,
    timeout: float = 60.0,
) -> list[Path]:
    """Write `<folder>/<CODE>/Deaths_1x1.txt` and `Exposures_1x1.txt`, and return their paths.

    A country's files replace earlier ones only after both have arrived and can be read. A country that fails does not
    stop the others: its error is raised at the end.
    """
    with closing(Download(codes, folder, credentials, base_url=base_url, timeout=timeout)) as download:
        download.fetch()
    if errors := list(download.failures.values()):
        arrived = f" {', '.join(download.written)} arrived." if download.written else ""
        raise type(errors[0])(" ".join(map(str, errors)) + arrived)
    return [path for paths in download.written.values() for path in paths]


class Download:
    """A download fetches several countries on one login, and records `written` and `failures` by country code."""

    def __init__(
        self, codes: Sequence[str], folder: str | Path, credentials: Credentials, *, base_url: str, timeout: float = 60
    ) -> None:
        self._codes, self._folder, self._credentials = hmd_codes(codes), Path(folder).expanduser(), credentials
        self._client, self._timeout = _client(base_url, timeout), timeout
        self._has_logged_in = self._was_asked_consent = False
        self.written: dict[str, list[Path]] = {}
        self.failures: dict[str, MortalityError] = {}

    @property
    def retryable(self) -> list[str]:
        return [code for code, error in self.failures.items() if isinstance(error, DownloadFailed)]

    def fetch(self) -> None:
        """Fetch each country that is untried or may be retried. Only errors common to all countries are raised."""
        if not self._has_logged_in:
            self._log_in()
            self._has_logged_in = True
        untried = [code for code in self._codes if code not in self.written | self.failures]
        for code in [*self.retryable, *untried]:
            try:
                contents = {name: self._download_file(code, name) for name in FILE_NAMES}
                self.written[code] = _store(self._folder, code, contents)
                self.failures.pop(code, None)
            except LoginRejected:
                raise
            except MortalityError as error:
                self.failures[code] = error

    def fetch_weekly(self) -> None:
        """Fetch the weekly deaths of all countries into the folder, once `fetch` has logged in."""
        content = self._request(_WEEKLY_PATH)
        try:
            with tempfile.TemporaryDirectory(dir=self._folder, prefix=".download-") as scratch:
                (staged := Path(scratch, WEEKLY_FILE)).write_bytes(content)
                weekly_files(ReadOptions(weekly=[str(staged)]))
                staged.replace(self._folder / WEEKLY_FILE)
        except (InputError, OSError) as cause:
            raise DownloadFailed(f"What HMD sent is unusable and was not kept. {cause}") from None

    def close(self) -> None:
        self._client.close()

    def _log_in(self) -> None:
        token = _ParsedPage(self._request(_LOGIN_PATH)).fields.get(_TOKEN)
        if not token:
            raise DownloadFailed(
                "HMD's login page has no login form; the site may be down or may have changed. "
                "Try later, or download the files in a browser."
            )
        form = {"Email": self._credentials.username, "Password": self._credentials.password, _TOKEN: token}
        # A failed login is HTTP 200 with the form again.
        if (landing := _ParsedPage(self._request(_LOGIN_PATH, form))).is_login:
            raise LoginRejected(_LOGIN_REJECTED)
        self._was_asked_consent = landing.wants_consent

    def _download_file(self, code: str, name: str) -> bytes:
        content = self._request(f"/File/GetDocument/hmd.v6/{code}/STATS/{name}")
        # Only a file proves the login: a page that has no password field may still be a step of it.
        page = _ParsedPage(content)
        if (page.wants_consent and not page.is_login) or (page.is_html and self._was_asked_consent):
            raise LoginRejected(
                "HMD wants something accepted, such as its user agreement, before it gives any data. "
                "Log in at www.mortality.org in a browser, accept it there, and try again."
            )
        if page.is_login:
            raise LoginRejected(_LOGIN_REJECTED)
        if page.is_html:
            raise DownloadFailed(
                f"HMD sent a web page instead of {code}'s {name}. Try later, or log in at www.mortality.org in a "
                "browser to see what it wants."
            )
        self._was_asked_consent = False
        return content

    def _request(self, path: str, form: dict[str, str] | None = None) -> bytes:
        deadline = time.monotonic() + _TIMEOUTS_PER_RESPONSE * self._timeout
        content = bytearray()
        try:
            with self._client.stream("POST" if form else "GET", path, data=form) as response:
                _check_status(response.status_code, path)
                for chunk in response.iter_bytes():
                    content += chunk
                    if len(content) > _MAX_RESPONSE_BYTES or time.monotonic() > deadline:
                        raise DownloadFailed(f"HMD's answer for {path} is too long or slow. Try again later.")
        except httpx.HTTPError as error:
            cause = "no answer in time" if isinstance(error, httpx.TimeoutException) else printable(str(error))
            # The error is not chained, since it holds the request and so the password.
            raise DownloadFailed(
                f"Fetching {path} from HMD failed ({cause}). Check the connection and try again."
            ) from None
        return bytes(content)


def _client(base_url: str, timeout: float) -> httpx.Client:
    """Return an HTTP client that talks only to this site, and only over https unless the site is local."""
    try:
        site = httpx.URL(base_url)
    except httpx.InvalidURL:
        raise InputError(f"{quote(base_url)} is not a web address. Use {HMD_URL}.") from None
    is_local = site.host in _LOOPBACK
    if site.scheme != "https" and not (is_local and site.scheme == "http"):
        raise InputError(f"{quote(base_url)} is not an https address, so the password is not sent to it.")

    def stay_on_site(request: httpx.Request) -> None:
        # A redirect may repeat the login form, password included.
        if (request.url.scheme, request.url.host, request.url.port) != (site.scheme, site.host, site.port):
            raise InputError(
                f"HMD redirected to another site ({quote(request.url.host)}), which was not followed. "
                "Download the files in a browser."
            )

    return httpx.Client(
        base_url=site,
        timeout=timeout,
        follow_redirects=True,
        trust_env=not is_local,
        event_hooks={"request": [stay_on_site]},
    )


class _ParsedPage(HTMLParser):
    """This parser collects a page's input fields, and detects a form that asks for consent."""

    def __init__(self, page: bytes) -> None:
        super().__init__()
        self.fields: dict[str, str] = {}
        self.wants_consent = self._is_in_form = False
        self.is_html = page.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
        if self.is_html:
            self.feed(page.decode(errors="replace"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        self._is_in_form |= tag == "form"
        if tag in ("form", "input", "button"):
            self.handle_data(" ".join(attributes.get(each) or "" for each in ("action", "name", "value")))
        if tag == "input" and (name := attributes.get("name")):
            self.fields[name] = attributes.get("value") or ""

    def handle_endtag(self, tag: str) -> None:
        self._is_in_form &= tag != "form"

    def handle_data(self, data: str) -> None:
        self.wants_consent |= self._is_in_form and bool(_CONSENT.search(data))

    @property
    def is_login(self) -> bool:
        return "Password" in self.fields


def _check_status(status: int, path: str) -> None:
    if status in (401, 403):
        raise LoginRejected(_LOGIN_REJECTED)
    if status in (404, 410):
        raise InputError(f"HMD has no {path} (HTTP {status}). Check the country, or download it in a browser.")
    if status != 200:
        raise DownloadFailed(f"HMD answered HTTP {status} for {path}. Try again later.")


def _store(folder: Path, code: str, contents: dict[str, bytes]) -> list[Path]:
    """Check that a country's downloaded files can be read, and only then move them into `folder`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".download-") as scratch:
            staged = Path(scratch, code)
            staged.mkdir()
            for name, content in contents.items():
                (staged / name).write_bytes(content)
            try:
                read(staged, countries=[code])
            except InputError as cause:
                raise DownloadFailed(f"What HMD sent for {code} is unusable and was not kept. {cause}") from None
            (folder / code).mkdir(exist_ok=True)
            return [(staged / name).replace(folder / code / name) for name in contents]
    except OSError as error:
        raise InputError(f"Cannot write to {folder} ({error.strerror}). Choose another folder.") from error
