"""Find the files in a source. Archives are read in memory, and nothing is ever unpacked to disk."""

import gzip
import io
import os
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, cast

from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.limits import check_limit
from mortality.reading.messages import parsing, printable

TEXT_SUFFIXES = {"", ".txt", ".csv", ".tsv", ".tab", ".dat", ".prn"}
# Files of these kinds hold all sorts of things, so in a folder one without a table is not an error.
OBJECT_SUFFIXES = {".rds", ".rda", ".rdata", ".dta", ".xml", ".xtbml", ".json", ".jsonstat", ".json-stat"}
TABLE_SUFFIXES = TEXT_SUFFIXES | OBJECT_SUFFIXES | {".xlsx", ".xlsm", ".xls", ".ods", ".px", ".parquet", ".pq"}
_ARCHIVE_SUFFIXES = {".zip", ".tar", ".tgz", ".gz"}
_MAX_NESTING = 2
_Opener = Callable[[], IO[bytes]]
_Members = Iterator[tuple[str, int, _Opener]]  # The name, size and opener of each file in an archive.


@dataclass(frozen=True, eq=False)
class InputFile:
    """An input is a file or archive member. Its `name` starts at the source, so it never shows an absolute path."""

    name: str
    open: _Opener
    size: int = 0
    given_directly: bool = False
    parents: tuple[str, ...] = ()

    @cached_property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.name)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def folders(self) -> tuple[str, ...]:
        """Return the names of the folders and archives that contain the file, nearest first."""
        return (*self.parents, *self.path.parts[:-1])[::-1]

    def head(self, length: int = 2048) -> bytes:
        with parsing(self.name, "a file"), self.open() as stream:
            return stream.read(length)

    def read(self) -> bytes:
        check_limit(self.name, self.size, limits.MAX_FILE_BYTES, "bytes")
        with parsing(self.name, "a file"), self.open() as stream:
            parts = [stream.read(self.size + 1)]
            # A gzip stream does not state its size.
            while part := stream.read(limits.MEGABYTE):
                parts.append(part)
                check_limit(self.name, sum(map(len, parts)), limits.MAX_FILE_BYTES, "bytes")
        return b"".join(parts)


def distinct_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Name each absolute path by the shortest ending that tells it from the others."""
    names: dict[Path, str] = {}
    pending, depth = set(paths), 1
    while pending:
        endings: dict[str, list[Path]] = {}
        for path in pending:
            endings.setdefault("/".join(path.parts[1:][-depth:]), []).append(path)
        for ending, sharing in endings.items():
            if len(sharing) == 1 or all(len(path.parts) <= depth for path in sharing):
                names |= dict.fromkeys(sharing, printable(ending))
        pending, depth = pending - names.keys(), depth + 1
    return names


def find_files(path: Path, name: str, stack: ExitStack) -> list[InputFile]:
    """List every file in a file, folder or archive. Archives stay open until `stack` closes."""
    parents = path.parts[1 : -len(PurePosixPath(name).parts) or None][-3:]
    found: list[InputFile] = []
    with parsing(name, "a file or folder"):
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path and its spelling.")
        if not (path.is_dir() or path.is_file()):
            raise InputError(f"{name} is not a regular file or folder. Save the data to a file first.")
        for file in _walk(path) if path.is_dir() else [path]:
            inner = printable(str(PurePosixPath(name, *file.relative_to(path).parts)))
            opener = cast(_Opener, partial(file.open, "rb"))
            entry = InputFile(inner, opener, file.stat().st_size, file == path, parents)
            found += _expand_archive(entry, stack, depth=0)
            check_limit(name, len(found), limits.MAX_FILES, "files")
    if not found:
        raise InputError(f"{name} holds no files. Give the folder or archive with the data.")
    return found


def _is_ignored_name(name: str) -> bool:
    """Return whether a name is that of a system file, an Excel lock file or HMD's folder of raw inputs."""
    hidden = name.startswith((".", "~$")) and name not in (".", "..")
    return hidden or name.lower() in ("__macosx", "inputdb", "__pycache__")


def _walk(folder: Path) -> Iterator[Path]:
    """Yield the files under a folder, leaving out the output folders of earlier runs and cycles of links."""

    def refuse(error: OSError) -> None:
        raise error

    seen: set[Path] = set()
    for root, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        here = Path(root)
        is_earlier_output = here != folder and {"run.json", "comparison.csv"} <= set(names)
        if is_earlier_output or here.resolve() in seen:
            folders.clear()
            continue
        seen.add(here.resolve())
        folders[:] = sorted(name for name in folders if not _is_ignored_name(name))
        yield from (here / name for name in sorted(names) if not _is_ignored_name(name) and (here / name).is_file())


def _expand_archive(file: InputFile, stack: ExitStack, depth: int) -> list[InputFile]:
    if not _is_archive(file):
        return [file]
    if depth > _MAX_NESTING:
        raise InputError(f"{file.name} lies inside too many archives. Unpack the outer ones first.")
    check_limit(file.name, file.size, limits.MAX_ARCHIVE_BYTES, "bytes")
    with parsing(file.name, "an archive"):
        stream = stack.enter_context(file.open()) if depth == 0 else io.BytesIO(file.read())
        if file.name.lower().endswith((".tar", ".tgz", ".tar.gz")):
            members = _tar_members(stack.enter_context(tarfile.open(fileobj=stream)))  # noqa: SIM115
        elif file.suffix == ".gz":
            opener = partial(_gunzip, stream)
            return [InputFile(file.name[:-3], opener, 0, file.given_directly, file.parents)]
        else:
            members = _zip_members(stack.enter_context(zipfile.ZipFile(stream)))
        found: list[InputFile] = []
        unpacked = 0
        for count, (name, size, open_member) in enumerate(members, start=1):
            unpacked += size
            check_limit(file.name, unpacked, limits.MAX_UNPACKED_BYTES, "bytes unpacked")
            check_limit(file.name, max(count, len(found)), limits.MAX_FILES, "files")
            parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
            if parts and not any(map(_is_ignored_name, parts)):
                inner = printable("/".join([file.name, *parts]))
                found += _expand_archive(InputFile(inner, open_member, size, False, file.parents), stack, depth + 1)
    return found


def _is_archive(file: InputFile) -> bool:
    if file.suffix in _ARCHIVE_SUFFIXES:
        return True
    if not file.given_directly or file.head(4) != b"PK\x03\x04":
        return False
    # A workbook is a zip file too, and a download may have lost its extension.
    with (
        parsing(file.name, "a workbook or archive"),
        file.open() as stream,
        zipfile.ZipFile(stream) as zipped,
    ):
        return not {"[Content_Types].xml", "mimetype"} & set(zipped.namelist())


def _gunzip(stream: IO[bytes]) -> IO[bytes]:
    stream.seek(0)
    return cast(IO[bytes], gzip.GzipFile(fileobj=stream, mode="rb"))


def _zip_members(archive: zipfile.ZipFile) -> _Members:
    for member in sorted(archive.infolist(), key=lambda member: member.filename):
        if not member.is_dir():
            yield member.filename, member.file_size, partial(archive.open, member)


def _tar_members(archive: tarfile.TarFile) -> _Members:
    for member in archive:
        if member.isfile():
            yield member.name, member.size, cast(_Opener, partial(archive.extractfile, member))
