"""Read the objects in R's .rds and .rda files with `rdata`, and the table in Stata's .dta with pandas."""

import bz2
import gzip
import io
import lzma
import re
import warnings
from contextlib import AbstractContextManager
from typing import Any

import pandas as pd
import pyarrow as pa

from mortality.reading import limits
from mortality.reading.limits import check_limit
from mortality.reading.messages import parsing

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
_WORKSPACE_MAGIC = re.compile(rb"RD[ABX][123]\r?\n")
_OBJECT_MAGIC = re.compile(rb"X\n\0\0\0|A\r?\n[23]\r?\n|B\n[\2\3]\0\0\0")


def decompress(data: bytes, name: str) -> bytes:
    """Decompress gzip, bzip2, xz or zstd data, since R compresses its files without saying so in their names."""
    for mark, decompressing in _DECOMPRESSORS.items():
        if data.startswith(mark):
            with parsing(name, "a compressed file"), decompressing(io.BytesIO(data)) as stream:
                data = stream.read(limits.MAX_FILE_BYTES + 1)
            check_limit(name, len(data), limits.MAX_FILE_BYTES, "bytes unpacked")
    return data


def is_r(data: bytes) -> bool:
    return bool(_WORKSPACE_MAGIC.match(data) or _OBJECT_MAGIC.match(data))


def is_stata(data: bytes) -> bool:
    """Recognise a Stata file. Before Stata 13, one began with its version, its byte order and a 1."""
    is_old = len(data) > 100 and 104 <= data[0] <= 115 and data[1:3] in (b"\1\1", b"\2\1")
    return is_old or data.startswith(b"<stata_dta>")


def converting(name: str) -> AbstractContextManager[None]:
    advice = (
        "Unless it is cut short, it holds an object that only R can read, such as a function or a fitted model. "
        "In R, save the table alone with write.csv or saveRDS."
    )
    return parsing(name, "a table, though it is a file of R", advice)


def r_objects(data: bytes, name: str) -> dict[str, Any]:
    """Return a file's objects by name ("" in an .rds file). The package vital's frames are marked in `attrs`."""
    import rdata  # Slow to import, and most loads never need it.

    def vital(columns: Any, attributes: Any) -> Any:
        frame = rdata.conversion.dataframe_constructor(columns, attributes)
        frame.attrs["vital"] = True
        return frame

    is_workspace = _WORKSPACE_MAGIC.match(data)
    with converting(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rdata warns about each class that it returns as a plain list.
        parsed = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "vital": vital, "ts": lambda values, _: values}
        objects = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    return {str(key): value for key, value in objects.items()} if is_workspace else {"": objects}


def stata_frame(data: bytes, name: str) -> pd.DataFrame:
    with parsing(name, "a file of Stata"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns where only some values have labels.
        return pd.read_stata(io.BytesIO(data))
