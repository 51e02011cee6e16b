"""What a model is made of. The models themselves are in `catalogue`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from mortality.actuarial.closure import Closure
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.settings.assumptions import Assumptions, JumpOff
from mortality.settings.usage import AS_THE_TESTS_DO, SHOCKS, STANDARD_RATES, USED_BY_EVERY_MODEL, Use, declared_by
from mortality.structures.base import Fit, Structure

# HMD marks Sweden's earlier years as unreliable, and Börger and Schupp (2015) leave them out.
_RELIABLE_FROM = {"SWE": 1861}
_MODERN_FROM = 1950
_FEWEST_MODERN_YEARS = 20


@dataclass(frozen=True)
class Window:
    """The years that a model is fitted to. `suffix` tells its parameters from the modern window's.

    `length` holds within the user's years too; `usual_length` only if the user gives no first year.
    """

    suffix: str = ""
    all_reliable_years: bool = False
    length: int | None = None
    usual_length: int | None = None

    def first_year(self, country: str, last_year: int, chosen: int | None) -> int:
        if chosen is not None:
            start = chosen
        elif self.usual_length is not None:
            start = last_year - self.usual_length + 1
        elif self.all_reliable_years:
            start = _RELIABLE_FROM.get(country, 0)
        else:
            start = min(_MODERN_FROM, last_year - _FEWEST_MODERN_YEARS + 1)
        return start if self.length is None else max(start, last_year - self.length + 1)


MODERN = Window()
LONG = Window("-long", all_reliable_years=True)


def last_years(length: int) -> Window:
    return Window(f"-{length}y", length=length)


@dataclass(frozen=True)
class Member:
    """A structure, a process and a default window: all of a plain model, or one part of a mixture.

    With `adjusts_shocks`, a recent pandemic's excess is taken out of the data before the fit, and left to fade.
    """

    structure: Structure
    process: Callable[[History], Process]
    window: Window = MODERN
    jump_off: JumpOff = "fitted"
    adjusts_shocks: bool | Literal["as the tests do"] = False
    adapt_closure: Callable[[Closure, Fit, Assumptions], Closure] | None = None

    @property
    def uses(self) -> tuple[Use, ...] | None:
        """Its settings beyond those of every model. None if its process does not declare them: then it may use any."""
        if (own := declared_by(self.process)) is None:
            return None
        shocks = AS_THE_TESTS_DO if isinstance(self.adjusts_shocks, str) else SHOCKS * self.adjusts_shocks
        return (*own, *self.structure.uses, *shocks, STANDARD_RATES)


@dataclass(frozen=True)
class Model:
    """Paths come from the members in equal shares. A run without --models has those that are `by_default`."""

    name: str
    summary: str
    members: tuple[Member, ...]
    family: str = "other"
    by_default: bool = True

    def settings_used(self, assumptions: Assumptions, has_counts: bool) -> frozenset[str]:
        if any(member.uses is None for member in self.members):
            return frozenset(Assumptions.model_fields)
        uses = (use for member in self.members for use in member.uses or () if use.applies(assumptions, has_counts))
        return USED_BY_EVERY_MODEL.union(*(use.settings.split() for use in uses))

    @property
    def has_own_structure(self) -> bool:
        return [member.structure.name for member in self.members] == [self.name]
