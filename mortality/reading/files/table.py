"""A `Table` holds the first rows of a table that is not yet interpreted, and loads the rest on demand."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from mortality.reading.files import delimited
from mortality.reading.files.finding import InputFile
from mortality.reading.files.sheet import Cells

Rows = list[list[str]]


@dataclass(eq=False)
class Table:
    """A table's `lines` are its `head` rows as running text, for titles. `start` is the raw start of a text file."""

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
    def of_text(cls, file: InputFile, data: bytes, lines: list[str], separator: str) -> "Table":
        """Make a table from UTF-8 text and its first `lines`."""

        def load() -> Cells:
            return delimited.split_utf8(data, file.name, separator)

        head, start = delimited.split_lines(lines, separator), "\n".join(lines)[:1000]
        if separator != delimited.SPACES or b'"' in data:
            lines = [" ".join(row) for row in head]
        return cls(file, head, lines, load, start=start)

    def load_first(self, quickly: Callable[[], Cells | None]) -> None:
        """Try this way of loading before the usual one."""
        usual = self.load
        self.load = lambda: quickly() or usual()

    @cached_property
    def cells(self) -> Cells:
        return self.load()

    @cached_property
    def top(self) -> list[str]:
        """Return the lines above the first one that is mostly figures. They are titles, and perhaps the header."""
        for number, row in enumerate(self.head):
            if sum(cell[:1].isdigit() for cell in row) * 2 > max(sum(map(bool, row)), 1):
                return list(self.lines[:number])
        return list(self.lines)

    def tail(self, count: int) -> list[str]:
        """Return the last rows as running text, for finding footnotes."""
        rows = range(max(len(self.cells) - count, 0), len(self.cells))
        return [" ".join(self.cells.row(row)).strip() for row in rows]
