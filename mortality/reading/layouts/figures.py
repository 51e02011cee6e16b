"""Convert cells to numbers. The decimal mark is decided once for a whole table and never guessed."""

from collections.abc import Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortality.reading.files.sheet import Cells, Texts, as_bools, matches
from mortality.reading.messages import ReadError, quote
from mortality.support.arrays import Bools, Floats, Ints

_EMPTY = ["", ".", "..", "...", ":", "na", "n/a", "n.a.", "<na>", "nan", "null", "none", "#n/a", "#div/0!"]
_NOT_GIVEN = ["....", ".....", "......", "/", "not applicable", "not available", "missing", "unreliable", "[z]", "[u]"]
_WITHHELD = ["suppressed", "confidential", "x", "c", "s", "[x]", "[c]"]
_MISSING = pa.array(_EMPTY + _NOT_GIVEN + _WITHHELD)
# These letters flag a figure as provisional, estimated or revised. They exclude k and m, which may be units.
_FLAG = r"([\d:.])( +[bcdefinprsuz]{1,3}|[pr]| *\*+| *[(\[]([bcdeprsu]{1,3}|unreliable|provisional)[)\]])$|^(:) +\S+$"
_CURRENCY_SIGNS = "$\u00a3\u20ac\u00a5"
_LARGEST = 1e15
_AMBIGUOUS_MARK = r"^[1-9]\d{0,2}[.,]\d{3}$"


def _number_pattern(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{thousands} '\x{{2019}}]\d{{3}})+"
    return rf"^[+-]?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d{{1,3}})?$"


_NUMBER_PATTERNS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}


def read_figures(
    cells: Cells, rows: Ints, columns: Sequence[int], decimal: str | None, notes: list[str] | None = None
) -> Floats:
    """Return a grid of columns by rows, with NaN where missing. Flags like `255 p` are accepted only with `notes`."""
    block = _CellBlock(cells, rows, columns, notes)
    figures = cells.numbers(rows, columns) if decimal != "comma" else None
    if figures is None:
        figures = block.cast_directly() if decimal != "comma" else None
        if figures is None or not (decimal or block.has_clear_decimal_point()):
            figures = block.parse_formatted(decimal)
    if np.any(figures < 0):
        block.refuse(figures < 0, "is negative, which no count or rate can be. Correct it or leave it empty.", "")
    if np.any(figures > _LARGEST):
        block.refuse(figures > _LARGEST, "is too large to be a count or rate. Correct it or leave it empty.")
    return figures.reshape(len(columns), len(rows))


def looks_numeric(text: str) -> bool:
    return text.strip("+-.,0123456789eE '\u00a0") == "" and any(c.isdigit() for c in text)


class _CellBlock:
    def __init__(self, cells: Cells, rows: Ints, columns: Sequence[int], notes: list[str] | None) -> None:
        self.cells, self.rows, self.columns, self.notes = cells, rows, columns, notes
        self.typed = cells.are_stored_as_numbers(rows, columns)

    @cached_property
    def texts(self) -> Texts:
        return self.cells.take(self.rows, self.columns)

    def cast_directly(self) -> Floats | None:
        """Cast the cells to floats in one fast call, or return None if any is not a plain number."""
        # A failed cast is slow, so HMD's `.` and empty cells are taken out first.
        missing = pc.or_(pc.equal(self.texts, "."), pc.equal(self.texts, ""))
        texts = pc.if_else(missing, None, self.texts) if missing.true_count else self.texts
        try:
            _as_floats(texts[:: max(1, len(texts) // 50)])
            return _as_floats(texts)
        except pa.ArrowInvalid:
            return None

    def has_clear_decimal_point(self) -> bool:
        """Return whether the points must be decimal marks, and cannot be thousands separators as in `1.234`."""
        if self.typed is not None:
            written = self.texts.filter(pa.array(~self.typed))
            return not matches(written, _AMBIGUOUS_MARK).any()
        sample = self.texts[:: max(1, len(self.texts) // 50)].to_pylist()
        if any("." in text and (text[0] == "0" or len(text.partition(".")[2]) not in (0, 3)) for text in sample):
            return True
        return not matches(self.texts, _AMBIGUOUS_MARK).any()

    def parse_formatted(self, decimal: str | None) -> Floats:
        """Parse cells with thousands separators, currency signs, flags or words for missing, and refuse any other."""
        texts = self.texts
        if pc.string_is_ascii(texts).false_count:
            texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "\u2212", "-")
        texts = pc.ascii_lower(pc.ascii_trim_whitespace(texts))
        missing, fits, unreadable = _classify(texts)
        # Only one currency sign is stripped, since amounts in two currencies cannot be compared.
        if unreadable.any() and (sign := next((s for s in _CURRENCY_SIGNS if matches(texts, f"[{s}]").any()), "")):
            texts = pc.replace_substring_regex(texts, f"^[{sign}] *| *[{sign}]$", "")
            missing, fits, unreadable = _classify(texts)
        if self.notes is not None:
            if unreadable.any() and (flagged := unreadable & matches(texts, _FLAG)).any():
                self.notes.append(f"{self._describe(flagged)} were read without the flag after the figure.")
                texts = pc.replace_substring_regex(texts, _FLAG, r"\1\4")
                missing, fits, unreadable = _classify(texts)
            if missing.any() and (withheld := as_bools(pc.is_in(texts, pa.array(_WITHHELD)))).any():
                risk = "if they are small counts, the rest is too high"
                self.notes.append(f"{self._describe(withheld)} are withheld and were left out; {risk}.")
        typed = np.zeros(len(texts), dtype=bool) if self.typed is None else self.typed
        if (dashes := unreadable & matches(texts, r"^[-\x{2013}\x{2014}]$")).any():
            self.refuse(dashes, "may mean zero or missing. Write 0, or leave the cell empty.", "0")
        if unreadable.any():
            self.refuse(unreadable, "is not a number. Correct it, or leave the cell empty if it is unknown.", "")
        written = ~(missing | typed)
        mark = decimal or self._decimal_mark(texts, fits, written)
        if (misfits := written & ~fits[mark]).any():
            self.refuse(misfits, f"does not have a decimal {mark} like the rest. Use one mark, or set --decimal.")
        bare = texts
        for separator in (" ", "'", "\u2019", "," if mark == "point" else "."):
            bare = pc.replace_substring(bare, separator, "")
        bare = pc.if_else(pa.array(typed), texts, pc.replace_substring(bare, ",", "."))
        return _as_floats(pc.if_else(pa.array(missing), None, bare))

    def _decimal_mark(self, texts: Texts, fits: dict[str, Bools], written: Bools) -> str:
        points = np.sum(written & ~fits["comma"])
        commas = np.sum(written & ~fits["point"])
        if points or commas:
            return "point" if points >= commas else "comma"
        ambiguous = written & matches(texts, _AMBIGUOUS_MARK)
        if self.cells.separator == ",":
            # Where commas separate the cells, a comma inside one groups thousands. A point may do so only in
            # a column that also has whole numbers.
            has_whole = (written & ~ambiguous).reshape(len(self.columns), -1).any(axis=1)
            ambiguous &= as_bools(pc.match_substring(texts, ".")) & np.repeat(has_whole, len(self.rows))
        if ambiguous.any():
            place, text = self._first(ambiguous)
            as_thousands, as_decimal = ("comma", "point") if "." in text else ("point", "comma")
            raise ReadError(
                f"{place}: {quote(text)} may have a decimal mark or a thousands separator. "
                "Set --decimal point or comma.",
                {"decimal": as_thousands},
                {"decimal": as_decimal},
            )
        return "point"

    def refuse(self, invalid: Bools, reason: str, replacement: str | None = None) -> NoReturn:
        """Raise an error for the first invalid cell, with a fix that reads it as `replacement`."""
        place, text = self._first(invalid)
        others = f" The table has {invalid.sum():,} such cells." if invalid.sum() > 1 else ""
        fixes = [] if replacement is None else [{"relabel": [f"{text}={replacement}"]}]
        raise ReadError(f"{place}: {quote(text)} {reason}{others}", *fixes)

    def _describe(self, marked: Bools) -> str:
        return f"{self.cells.name}: cells like {quote(self._first(marked)[1])} ({marked.sum():,})"

    def _first(self, marked: Bools) -> tuple[str, str]:
        row, column = np.argwhere(marked.reshape(len(self.columns), -1).T)[0]
        text = self.texts[column * len(self.rows) + row].as_py().strip()
        return self.cells.place(int(self.rows[row]), self.columns[column]), text


def _classify(texts: Texts) -> tuple[Bools, dict[str, Bools], Bools]:
    """Return masks of the cells that are missing, that fit each decimal mark, and that are unreadable."""
    missing = as_bools(pc.is_in(texts, _MISSING))
    fits = {mark: matches(texts, pattern) for mark, pattern in _NUMBER_PATTERNS.items()}
    return missing, fits, ~(missing | fits["point"] | fits["comma"])


def _as_floats(texts: Texts) -> Floats:
    return np.asarray(pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False), dtype=float)
