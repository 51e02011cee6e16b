"""Finding the row of column names, and what each column holds.

Long tables and matrices are one case: a figure's year, age, sex and measure each come from its row or
from its column.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from mortality.reading.layouts.figures import looks_numeric
from mortality.reading.layouts.labels import AXIS_CODES, TOTAL, is_period
from mortality.reading.layouts.vocabulary import Meaning, Vocabulary, fold

Rows = list[list[str]]
_OTHER_AXIS = {"year": "age", "age": "year"}
_LIFE_TABLE_COLUMNS = {"lx", "nlx", "l(x)", "tx"}
_LIFE_TABLE_OUTPUTS = {"dx", "ndx", "d(x)", "ex", "e(x)", "d", "e"}
_ROWS_TO_CONFIRM = 12


@dataclass(frozen=True)
class Layout:
    """`keys` maps a label to its column and `figures` a column to its meaning.

    In a matrix, `across` is the axis that runs along the header.
    """

    row: int
    header: list[str]
    keys: dict[str, int]
    figures: dict[int, Meaning]
    across: str | None = None
    unnamed_axis: bool = False
    title: list[str] = field(default_factory=list)

    @property
    def axes(self) -> list[str]:
        """The axes that run down the rows."""
        return [axis for axis in AXIS_CODES if axis != self.across]

    @property
    def unused(self) -> list[int]:
        used = {*self.keys.values(), *self.figures}
        return [column for column, name in enumerate(self.header) if name and column not in used]

    @property
    def has_hmd_columns(self) -> bool:
        names = [fold(self.header[column]) for column in self.figures]
        return self.across is None and names == ["female", "male", "total"]


def find_layout(rows: Rows, words: Vocabulary) -> Layout | None:
    """The first header that the rows below it bear out, since a title may also speak of ages and years."""
    unconfirmed = None
    for layout in _candidates(rows, words):
        below = [row for row in rows[layout.row + 1 :] if any(row)][:_ROWS_TO_CONFIRM]
        if any(_is_data(row, layout) for row in below):
            return _with_title(layout, rows)
        holds_numbers = not below or any(sum(map(looks_numeric, row)) * 2 >= len(row) for row in below)
        if unconfirmed is None and holds_numbers and layout.figures and not layout.unnamed_axis:
            unconfirmed = layout
    return unconfirmed and _with_title(unconfirmed, rows)


def _with_title(layout: Layout, rows: Rows) -> Layout:
    lines = [", ".join(filter(None, row)) for row in rows[: layout.row] if any(row)]
    return replace(layout, title=lines)


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_data(row: list[str], layout: Layout) -> bool:
    return all(AXIS_CODES[axis](_cell(row, layout.keys[axis])) >= 0 for axis in layout.axes)


def _candidates(rows: Rows, words: Vocabulary) -> Iterator[Layout]:
    for number in range(len(rows)):
        layout = _named(rows, number, words)
        if layout is None:
            continue
        # In a header of two rows, `Year` and `Age` may stand in the upper one.
        following = rows[number + 1] if number + 1 < len(rows) else []
        if any(following) and not any(_cell(following, column) for column in layout.keys.values()):
            lower = _named(rows, number + 1, words)
            if lower and len(lower.figures) > len(layout.figures):
                continue
        yield layout
    for number in range(len(rows) - 1):
        yield from _unnamed(rows, number, words)


def _named(rows: Rows, number: int, words: Vocabulary) -> Layout | None:
    above = rows[number - 1] if number else []
    header = [name or _cell(above, column) for column, name in enumerate(rows[number])]
    keys = _keys(header, words) if any(rows[number]) else {}
    axes = [axis for axis in AXIS_CODES if axis in keys]
    if len(axes) == 2:
        figures = _long_figures(header, keys, rows[number + 1 :], words)
        return Layout(number, header, keys, _under_groups(figures, above, words))
    if len(axes) == 1:
        across = _OTHER_AXIS[axes[0]]
        columns = [c for c, name in enumerate(header) if AXIS_CODES[across](name) >= 0 or is_period(name)]
        if len(columns) > (across == "age"):
            figures = dict.fromkeys(columns, Meaning())
            return Layout(number, header, keys, _under_groups(figures, above, words), across)
    return None


def _unnamed(rows: Rows, number: int, words: Vocabulary) -> Iterator[Layout]:
    """A matrix whose corner is empty or names no single axis, as R and pandas write it."""
    header = rows[number]
    if header and looks_numeric(header[0]) and len(rows[number + 1]) == len(header) + 1:
        header = ["", *header]
    for across, code in AXIS_CODES.items():
        columns = [column for column, name in enumerate(header) if code(name) >= 0]
        if len(columns) < 2 or columns[0] == 0 or any(map(looks_numeric, header[: columns[0]])):
            continue
        codes = [code(header[column]) for column in columns]
        is_axis = all(not name or code(name) >= 0 or code(name) == TOTAL for name in header[columns[0] :])
        if is_axis and len(set(codes)) == len(codes):
            keys = {key: c for key, c in _keys(header, words).items() if key != across and c < columns[0] - 1}
            keys[_OTHER_AXIS[across]] = columns[0] - 1
            figures = _under_groups(dict.fromkeys(columns, Meaning()), rows[number - 1] if number else [], words)
            yield Layout(number, header, keys, figures, across, unnamed_axis=True)


def _keys(header: list[str], words: Vocabulary) -> dict[str, int]:
    ranked = [(found, column) for column, name in enumerate(header) if name and (found := words.key(name))]
    return {key: column for (key, _), column in sorted(ranked, reverse=True)}


def _long_figures(header: list[str], keys: dict[str, int], below: Rows, words: Vocabulary) -> dict[int, Meaning]:
    """Also adds to `keys` a column called `population` that holds names."""
    names = {column: fold(name) for column, name in enumerate(header) if column not in keys.values()}
    figures = {column: meaning for column in names if (meaning := words.column(header[column]))}
    chosen = {column: meaning for column in figures if (meaning := words.chosen(header[column]))}
    taken = {(meaning.measure, meaning.sex) for meaning in chosen.values()}
    is_life_table = bool(_LIFE_TABLE_COLUMNS & set(names.values()))
    measures = {meaning.measure for meaning in figures.values()}
    has_rates_alone = "deaths" not in measures and not measures.isdisjoint({"m", "q", "rate"})
    for column, meaning in list(figures.items()):
        name = names[column]
        if column in chosen:
            continue
        if name in ("population", "pop") and _holds_names(below, column):
            keys.setdefault("country", column)
            del figures[column]
        elif name == "m" and {"f", "w"} & set(names.values()):
            figures[column] = Meaning(sex="male")
        elif (meaning.measure, meaning.sex) in taken or (
            # A life table's dx is no real count, and its ex is life expectancy.
            name in _LIFE_TABLE_OUTPUTS and (is_life_table or (has_rates_alone and header[column] != "Ex"))
        ):
            del figures[column]
        elif is_life_table and meaning.measure == "m":
            figures[column] = replace(meaning, measure="table")
    return figures


def _holds_names(rows: Rows, column: int) -> bool:
    values = [value for row in rows if (value := _cell(row, column)) and fold(value) not in ("na", "nan")]
    return sum(any(map(str.isalpha, value)) and not looks_numeric(value) for value in values) * 2 > len(values)


def _under_groups(figures: dict[int, Meaning], above: list[str], words: Vocabulary) -> dict[int, Meaning]:
    """Adds what a row of group names says, such as `Males` above `Deaths` and `Exposure`."""
    group, grouped = Meaning(), {}
    for column, meaning in figures.items():
        if name := _cell(above, column):
            group = Meaning(sex="male") if fold(name) == "m" else words.column(name) or Meaning()
        grouped[column] = Meaning(meaning.measure or group.measure, meaning.sex or group.sex, meaning.per or group.per)
    return grouped
