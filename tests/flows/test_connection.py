from datetime import UTC, datetime
from functools import partial

import httpx

from mortality_flows import connection


def test_a_busy_server_is_not_taken_for_one_that_has_recorded_every_task(monkeypatch):
    busy = partial(httpx.Response, 503, json={"exception_message": "Service Unavailable"})
    answers = [busy(), busy(), *(httpx.Response(200, json=count) for count in (3, 8, 8))]
    transport = httpx.MockTransport(lambda request: answers.pop(0))
    monkeypatch.setattr(httpx, "Client", partial(httpx.Client, transport=transport))
    monkeypatch.setattr(connection.time, "sleep", lambda seconds: None)
    connection._wait_for_history("http://127.0.0.1/api", datetime.now(UTC))
    assert answers == []
