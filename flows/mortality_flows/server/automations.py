"""Defines the automations that watch the deployments' runs, and keeps one copy of each on the server.

Users' text reaches a message only as the value of a template's variable, so it is never itself run as a template.
"""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState, SendNotification
from prefect.events.schemas.automations import AutomationCore, EventTrigger
from prefect.settings import get_current_settings

from mortality_deployments import AD_HOC, ANNUAL
from mortality_flows import flows
from mortality_flows.alerts import MOVED_EVENT

TEST_EVENT, TEST_AUTOMATION = "mortality.test", "mortality: test message"
_ANY_RUN_EVENT = "prefect.flow-run.*"
_USUAL_HEARTBEAT_SECONDS = 180
# A restarted server holds back the event of a run's end for this long. A shorter wait would crash finished runs.
_HELD_SECONDS = 900
_REASON = (
    "{{ flow_run.state.message | default('', true) | replace('Flow run encountered an exception: ', '') "
    "| replace('InputError: ', '') | replace('MortalityError: ', '') | truncate(1500) }}"
)
_IF_BOOK = "{% if event.payload.measure == 'book' %}"
_MOVE = (
    "{{ event.payload.country }}" + _IF_BOOK + ": the book's value{% else %} {{ event.payload.sex }}: the annuity value"
    "{% endif %} moved by {{ '%+.2f' | format(event.payload.percent) }}%"
)
_FIGURES = (
    _IF_BOOK + "It is {{ '%.0f' | format(event.payload.previous) }} on the table of run "
    "{{ event.payload.previous_run }}, and {{ '%.0f' | format(event.payload.current) }} on that of{% else %}"
    "At 65 under {{ event.payload.previous_model or event.payload.model }} it was "
    "{{ '%.3f' | format(event.payload.previous) }} in run {{ event.payload.previous_run }}, and "
    "{% if event.payload.previous_model %}under {{ event.payload.model }} it {% endif %}"
    "is {{ '%.3f' | format(event.payload.current) }} in{% endif %} run {{ event.payload.run }} ({{ flow_run.name }})."
)


def heartbeat_automation() -> AutomationCore:
    """Returns the automation that ends a run whose machine has died, which also frees its slot and notifies."""
    seconds = _HELD_SECONDS + 2 * (get_current_settings().flows.heartbeat_frequency or _USUAL_HEARTBEAT_SECONDS)
    reason = f"It has sent no heartbeat for {seconds / 60:g} minutes, so its worker or its machine has stopped."
    return AutomationCore(
        name="mortality: missing heartbeats",
        trigger=_silence_after(["heartbeat"], timedelta(seconds=seconds)),
        actions=[ChangeFlowRunState(name=None, state=StateType.CRASHED, message=reason, force=False)],
    )


def notifying_automations(block: UUID) -> list[AutomationCore]:
    """Returns the automations that send a message through the notification block."""
    site = str(get_current_settings().ui_url).rstrip("/")
    link = site + "/runs/flow-run/{{ flow_run.id }}"

    def sending(name: str, trigger: EventTrigger, subject: str, body: str) -> AutomationCore:
        message = SendNotification(block_document_id=block, subject=subject, body=body)
        return AutomationCore(name=name, trigger=trigger, actions=[message])

    # This goes by the state's type, because a name such as TimedOut has an event of its own.
    ended = _our_runs(expect=[_ANY_RUN_EVENT], match={"prefect.state-type": ["FAILED", "CRASHED", "CANCELLED"]})
    waiting = _silence_after(["Late", "Pending", "Submitting", "InfrastructurePending"], timedelta(hours=1))
    advice = "It has waited for an hour. Check that `mortality serve`, or the pool's worker, is running."
    return [
        sending("mortality: run failed", ended, "{{ flow_run.name }}: {{ flow_run.state.name }}", f"{_REASON}\n{link}"),
        sending("mortality: run not started", waiting, "A run of {{ flow.name }} has not started", f"{advice}\n{link}"),
        sending("mortality: annuity moved", _our_runs(expect=[MOVED_EVENT]), _MOVE, f"{_FIGURES}\n{link}"),
        sending(TEST_AUTOMATION, EventTrigger(expect={TEST_EVENT}), "mortality-trends: a test", f"It works.\n{site}"),
    ]


def install(automations: Iterable[AutomationCore]) -> None:
    """Creates each automation, or updates the one of its name. One that was switched off in the UI stays off."""
    with get_client(sync_client=True) as client:
        for wanted in automations:
            if not (existing := client.read_automations_by_name(wanted.name)):
                client.create_automation(wanted)
            # An update makes the server forget the heartbeats that it is waiting for, so it is done only if needed.
            elif (existing[0].trigger, existing[0].actions) != (wanted.trigger, wanted.actions):
                client.update_automation(existing[0].id, wanted.model_copy(update={"enabled": existing[0].enabled}))


def _our_runs(**trigger: Any) -> EventTrigger:
    """Restricts a trigger to deployments of our flows: a team's server has others, and a command has its terminal."""
    names = [getattr(flows, each.flow).name for each in (ANNUAL, AD_HOC)]
    related = [
        {"prefect.resource.role": "flow", "prefect.resource.name": names},
        {"prefect.resource.role": "deployment"},
    ]
    # Without `for_each`, the server would drop an event that arrives after a later one of another run or population.
    return EventTrigger.model_validate({"match_related": related, "for_each": ["prefect.resource.id"], **trigger})


def _silence_after(events: list[str], within: timedelta) -> EventTrigger:
    after = [f"prefect.flow-run.{each}" for each in events]
    return _our_runs(after=after, expect=[_ANY_RUN_EVENT], posture="Proactive", threshold=1, within=within)
