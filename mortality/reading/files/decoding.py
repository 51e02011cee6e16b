"""Decode bytes into text with Unix line ends."""

import codecs
import io
import re

import pyarrow as pa

from mortality.errors import InputError
from mortality.reading.messages import NotATable, parsing

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVALID_BYTE = re.compile("[\udc80-\udcff]")
# Western text has an accent here and there; three such bytes in a row are another script.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[^\x00-\x7f]{2}[\udc80-\udcff]")
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, list[str]]:
    """Return a file's text, and a note if its code page had to be assumed."""
    notes = []
    not_text = f"{name} is not text, and not a kind of binary file that can be read. Save it as CSV or .xlsx."
    if wide := _utf16_or_utf32(data):
        with parsing(name, f"{wide.upper()} text"):
            text = data.decode(wide)
    elif len(_CONTROL_BYTE.findall(data[:2000])) > max(4, len(data[:2000]) // 15):
        raise NotATable(not_text)
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            if len(_CONTROL_BYTE.findall(data[:20_000])) > 4 or data.startswith(b"%PDF"):
                raise NotATable(not_text) from None
            if encoding:
                with parsing(name, f"{encoding} text"):
                    text = data.decode(encoding).encode().decode()
            else:
                text = _decode_with_cp1252_fallback(data, name)
                notes.append(f"{name} is not UTF-8 and was read as cp1252; if names look wrong, set --encoding.")
    return _normalise_line_ends(text), notes


def as_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """Return a file's text in UTF-8, and the notes of `decode`. A plain file is not copied, since it may be large."""
    is_plain = not _CONTROL_BYTE.search(data[:2000]) and not _utf16_or_utf32(data) and not data.endswith(b"\x1a")
    if is_plain and (data.isascii() or _is_utf8(data)) and (b"\r" not in data or not re.search(rb"\r(?!\n)", data)):
        return data, []
    text, notes = decode(data, name, encoding)
    return text.encode(), notes


def _is_utf8(data: bytes) -> bool:
    """Return whether the bytes are UTF-8 with no byte order mark after the start."""
    offsets = pa.array([0, len(data)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, offsets, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return data.find(codecs.BOM_UTF8, 1) < 0


def decode_head(data: bytes) -> str:
    """Decode the start of a file leniently, which is enough to recognise it."""
    return _normalise_line_ends(data.decode(_utf16_or_utf32(data) or "utf-8", "replace"))


def _utf16_or_utf32(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    zeros = data[0:40:2].count(0), data[1:40:2].count(0)
    return {(0, 20): "utf-16-le", (20, 0): "utf-16-be"}.get(zeros)


def _decode_with_cp1252_fallback(data: bytes, name: str) -> str:
    text = data.decode("utf-8", "surrogateescape")
    if foreign := _OTHER_SCRIPT.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(
            f"{name}, line {line}: the text is not UTF-8 and its code page is unknown. "
            "Save it as UTF-8, or set --encoding (cp1251, cp932, cp949, gbk ...)."
        )
    return _INVALID_BYTE.sub(lambda byte: _CP1252[ord(byte[0])], text)


def _normalise_line_ends(text: str) -> str:
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    return text.replace("\ufeff", "").rstrip("\x1a")
