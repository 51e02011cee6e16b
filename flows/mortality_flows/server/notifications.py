"""Sets up notifications to the address or block that MORTALITY_NOTIFY names, and sends a test message.

An address is a secret. It goes only into a block's secret field, and no message repeats the variable's value.
"""

import os
import re
import time
from typing import cast
from uuid import UUID

from apprise import Apprise
from prefect import get_client
from prefect.blocks.notifications import SlackWebhook
from prefect.events import emit_event
from prefect.events.filters import EventFilter
from prefect.exceptions import ObjectNotFound
from pydantic import SecretStr

from mortality.errors import InputError
from mortality_flows.server.automations import (
    TEST_AUTOMATION,
    TEST_EVENT,
    heartbeat_automation,
    install,
    notifying_automations,
)

VARIABLE = "MORTALITY_NOTIFY"
_BLOCK = "mortality-notifications"
_TEST_SECONDS = 60


def set_up_automations() -> bool:
    """Installs the automations, and tells whether they notify anyone. Without the variable, earlier ones stay."""
    install([heartbeat_automation()])
    if target := os.environ.get(VARIABLE, "").strip():
        is_block = re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", target)
        install(notifying_automations(_existing_block(target) if is_block else _new_block(target)))
    with get_client(sync_client=True) as client:
        return bool(client.read_automations_by_name(TEST_AUTOMATION))


def send_test_message() -> None:
    """Has the server send a message as it would for a run, and raises InputError unless it is delivered."""
    event = emit_event(TEST_EVENT, resource={"prefect.resource.id": TEST_EVENT})
    endings = [f"prefect.automation.action.{each}" for each in ("executed", "failed")]
    wanted = {"event": {"name": endings}, "related": {"id": [f"prefect.event.{event and event.id}"]}}
    deadline = time.monotonic() + _TEST_SECONDS
    with get_client(sync_client=True) as client:
        while not (outcomes := client.read_events(EventFilter.model_validate(wanted), limit=1).events):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The server has not acted on the test within {_TEST_SECONDS} s. Check in the UI that the "
                    f"automation {TEST_AUTOMATION!r} is on."
                )
            time.sleep(0.5)
    if outcomes[0].event != endings[0]:
        raise InputError(
            f"The server could not deliver the test message. Check {VARIABLE}, and that the server can reach that "
            "address. The event feed in the UI has the details."
        )


def _new_block(address: str) -> UUID:
    if not Apprise().add(address):
        raise InputError(
            f"{VARIABLE} is not an address that Prefect can notify. Give a Slack, Teams or Discord webhook, "
            "mailtos://USER:PASSWORD@HOST, jsons://HOST/PATH for any other webhook, or a block as TYPE/NAME."
        )
    # This block hands any address to Apprise. Prefect's custom webhook would log its address when a request fails.
    return cast(UUID, SlackWebhook(url=SecretStr(address)).save(_BLOCK, overwrite=True))


def _existing_block(slug: str) -> UUID:
    kind, name = slug.split("/")
    with get_client(sync_client=True) as client:
        try:
            block = client.read_block_document_by_name(name, kind, include_secrets=False)
        except ObjectNotFound:
            block = None
    if not (block and block.block_schema and "notify" in block.block_schema.capabilities):
        raise InputError(f"{VARIABLE} names no notification block on this server. `prefect block ls` lists its slugs.")
    return block.id
