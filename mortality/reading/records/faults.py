"""Count what is wrong or doubtful in member records. No count quotes a row."""

from dataclasses import dataclass, field

import numpy as np

from mortality.errors import InputError
from mortality.reading.members.columns import Columns
from mortality.support.arrays import Bools, Ints
from mortality.support.phrases import counted

# Shares of the rows or of the deaths that are left out.
_WORTH_A_WARNING, _TOO_MANY = 0.01, 0.1


@dataclass(eq=False)
class Faults:
    """The findings on a table. `kept` marks the rows that no fault has left out."""

    table: Columns
    kept: Bools
    findings: list[str] = field(default_factory=list)

    def count(self, rows: Bools | Ints, what: str, outcome: str) -> None:
        """Record how many of these rows are still kept, and where the first is."""
        found = np.zeros_like(self.kept)
        found[rows] = self.kept[rows]
        if total := int(np.count_nonzero(found)):
            cells = self.table.cells
            place = f"{'first on ' * (total > 1)}{cells.row_noun} {cells.line(int(self.table.rows[found.argmax()]))}"
            self.findings.append(f"{counted(total, 'record')} with {what} ({place}): {outcome}.")

    def leave_out(self, rows: Bools | Ints, what: str) -> None:
        self.count(rows, what, "left out")
        self.kept[rows] = False

    def require_enough(self, died: Bools) -> None:
        """Refuse a table that has lost so many rows or deaths that the rest would mislead, and warn of fewer."""
        rows, deaths = float(np.mean(~self.kept)), float(np.mean(~self.kept[died])) if died.any() else 0.0
        lost = f"{self.table.cells.name}: {rows:.1%} of the records and {deaths:.1%} of the deaths cannot be used"
        if max(rows, deaths) > _TOO_MANY:
            raise InputError(f"{lost}. {' '.join(self.findings)} Correct those records.")
        if max(rows, deaths) > _WORTH_A_WARNING:
            self.table.warn(f"{lost}, which may bias the mortality. Correct the faults that the notes count.")
