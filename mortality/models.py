"""What a model is made of. The models themselves are in `catalogue`."""

from collections.abc import Callable
from dataclasses import dataclass

from mortality.actuarial.closure import Closure
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.settings.assumptions import Assumptions, JumpOff
from mortality.settings.usage import (
    SHOCKS,
    SHOCKS_IF_TEST_ADJUSTED,
    STANDARD_RATES,
    USED_BY_EVERY_MODEL,
    Use,
    declared_by,
)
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
class Component:
    """A structure, the process that projects its indexes, and the years that it is fitted to by default.

    With `adjusts_shocks`, a recent pandemic's excess is taken out of the data before the fit, and left to fade. With
    `follows_tests`, that is done only when the tests are run on adjusted data (`test_adjusted`).
    """

    structure: Structure
    process: Callable[[History], Process]
    window: Window = MODERN
    jump_off: JumpOff = "fitted"
    adjusts_shocks: bool = False
    adapt_closure: Callable[[Closure, Fit, Assumptions], Closure] | None = None
    follows_tests: bool = False

    def takes_out_shocks(self, assumptions: Assumptions) -> bool:
        return assumptions.test_adjusted if self.follows_tests else self.adjusts_shocks

    @property
    def uses(self) -> tuple[Use, ...] | None:
        """The settings that it reads beyond those of every model, or None if its process does not declare them."""
        if (own := declared_by(self.process)) is None:
            return None
        shocks = SHOCKS_IF_TEST_ADJUSTED if self.follows_tests else SHOCKS * self.adjusts_shocks
        return (*own, *self.structure.uses, *shocks, STANDARD_RATES)


Member = Component  # its name in released programs


@dataclass(frozen=True)
class Model:
    """A line of the catalogue. A run without --models has those that are `by_default`.

    `members` are its components: usually one. Several make a mixture, whose paths come from each in equal shares.
    """

    name: str
    summary: str
    members: tuple[Component, ...]
    family: str = "other"
    by_default: bool = True

    def settings_used(self, assumptions: Assumptions, has_counts: bool) -> frozenset[str]:
        """The names of the settings that can change its figures: all of them, if a process declares none."""
        if any(each.uses is None for each in self.members):
            return frozenset(Assumptions.model_fields)
        uses = (use for each in self.members for use in each.uses or () if use.applies(assumptions, has_counts))
        return USED_BY_EVERY_MODEL.union(*(use.settings.split() for use in uses))

    @property
    def has_own_structure(self) -> bool:
        """Whether it is named after its structure, as `plat` is, and unlike the many on Lee-Carter and CBD."""
        return [each.structure.name for each in self.members] == [self.name]
