import logging

import pytest

from mortality.errors import InputError
from mortality.reading.download import Credentials, DownloadFailed, LoginRejected, download_countries
from tests.reading.hmd_server import AGREEMENT, LOGIN, hmd_server


@pytest.fixture
def server():
    with hmd_server() as running:
        yield running


def fetch(server, folder, codes=("CAN",), credentials=None, **details):
    return download_countries(codes, folder, credentials or server.credentials, base_url=server.url, **details)


def test_one_login_fetches_every_country_and_logs_no_password(server, tmp_path, caplog):
    with caplog.at_level(logging.DEBUG):
        paths = fetch(server, tmp_path, ["can", "USA"])
    assert {path.relative_to(tmp_path).as_posix(): path.read_text() for path in paths} == server.files
    assert sorted(path.name for path in tmp_path.iterdir()) == ["CAN", "USA"]
    assert server.logins == 1
    assert "made-up" not in caplog.text + repr(server.credentials)


def test_a_rejected_login_is_explained_and_not_repeated(server, tmp_path):
    with pytest.raises(LoginRejected, match="before June 2022"):
        fetch(server, tmp_path, credentials=Credentials(server.credentials.username, "wrong"))
    assert (server.logins, list(tmp_path.iterdir())) == (1, [])


@pytest.mark.parametrize(
    ("fault", "error"),
    [(503, DownloadFailed), ("cut", DownloadFailed), ("logout", LoginRejected), (404, InputError)],
)
def test_a_failure_leaves_earlier_files_as_they_were(server, tmp_path, fault, error):
    before = {path: path.read_text() for path in fetch(server, tmp_path)}
    server.files["CAN/Deaths_1x1.txt"] += "\n"
    server.faults += [None, fault]
    with pytest.raises(error):
        fetch(server, tmp_path)
    assert {path: path.read_text() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_one_countrys_failure_does_not_stop_the_others(server, tmp_path):
    with pytest.raises(InputError, match=r"SWE.*404.*CAN, USA arrived"):
        fetch(server, tmp_path, ["CAN", "SWE", "USA"])
    assert (server.logins, sorted(path.name for path in tmp_path.iterdir())) == (1, ["CAN", "USA"])


@pytest.mark.parametrize("instead_of_data", [AGREEMENT, LOGIN, "/"])
def test_an_agreement_to_accept_is_no_login(server, tmp_path, instead_of_data):
    server.wants_agreement = instead_of_data
    with pytest.raises(LoginRejected, match="accept it there"):
        fetch(server, tmp_path, ["CAN", "USA"])
    assert not [path for _, path in server.requests if "USA" in path]


def test_a_silent_server_times_out(server, tmp_path):
    server.faults.append("stall")
    with pytest.raises(DownloadFailed, match="no answer in time"):
        fetch(server, tmp_path, timeout=0.3)


def test_the_password_does_not_follow_a_redirect_elsewhere(server, tmp_path):
    with hmd_server({}) as other:
        server.login_redirect = f"{other.url}/Account/Login"
        with pytest.raises(InputError, match="another site"):
            fetch(server, tmp_path)
        assert other.requests == []


def test_an_unknown_code_is_refused_before_any_request(server, tmp_path):
    with pytest.raises(InputError, match="Did you mean CAN"):
        fetch(server, tmp_path, ["CANN"])
    assert server.requests == []


def test_credentials_come_from_the_environment(monkeypatch):
    for name in ("HMD_USERNAME", "HMD_USER", "HMD_PASSWORD"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(InputError, match="HMD_PASSWORD"):
        Credentials.from_environment()
    monkeypatch.setenv("HMD_USER", "a@example.org")
    monkeypatch.setenv("HMD_PASSWORD", "made-up")
    assert Credentials.from_environment() == Credentials("a@example.org", "made-up")
