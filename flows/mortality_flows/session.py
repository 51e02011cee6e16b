"""Passes objects between the command line and a flow. Flow parameters cannot, since Prefect stores and limits them."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from mortality.run_inputs.gathering import Inputs
from mortality.tables.run_result import RunResult


@dataclass
class Session:
    """Carries the checked `inputs` into the flow, and its `result` and `report` back out even if it ends Failed."""

    inputs: Inputs | None = None
    on_progress: Callable[[int, int, str], None] = lambda done, total, label: None
    on_message: Callable[[str], None] = lambda message: None
    result: RunResult | None = None
    report: Path | None = None


current_session: ContextVar[Session | None] = ContextVar("session", default=None)
