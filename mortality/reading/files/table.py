"""A table before it is understood: its first rows at once, and all its cells when they are asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from mortality.reading.files import delimited
from mortality.reading.files.finding import InputFile
from mortality.reading.files.sheet import Cells

Rows = list[list[str]]


@dataclass(frozen=True, eq=False)
class Table:
    """`lines` is `head` as running text, for titles. `start` is how a text file begins, quotation marks and all."""

    file: InputFile
    head: Rows
    lines: Sequence[str]
    load: Callable[[], Cells]
    sheet: str | None = None
    start: str = ""

    @classmethod
    def of_cells(cls, file: InputFile, cells: Cells) -> "Table":
        head = cells.head()
        return cls(file, head, [", ".join(filter(None, row)) for row in head], lambda: cells, cells.sheet)

    @classmethod
    def of_text(cls, file: InputFile, text: str, separator: str) -> "Table":
        lines = delimited.head_of(text)
        head = delimited.split_lines(lines, separator)
        if separator != delimited.SPACES or '"' in text:
            lines = [" ".join(row) for row in head]
        return cls(file, head, lines, lambda: delimited.split_text(text, file.name, separator), start=text[:1000])

    @cached_property
    def cells(self) -> Cells:
        return self.load()

    @cached_property
    def top(self) -> list[str]:
        """The lines above the first that is mostly figures: titles, and perhaps the header."""
        for number, row in enumerate(self.head):
            if sum(cell[:1].isdigit() for cell in row) * 2 > max(sum(map(bool, row)), 1):
                return list(self.lines[:number])
        return list(self.lines)

    def tail(self, count: int) -> list[str]:
        """The last rows as running text, for footnotes."""
        rows = range(max(len(self.cells) - count, 0), len(self.cells))
        return [" ".join(self.cells.row(row)).strip() for row in rows]
