"""Compressed files, and zip archives that hold a table."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from rmst_assets.errors import SourceError
from rmst_assets.sources.files import CHUNK_BYTES, File
from rmst_assets.sources.limits import MAX_EXPANSION, most_expanded
from rmst_assets.wording import quoted

_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml", "xl/workbook.xml"}
_NO_TABLE = re.compile(
    r"__MACOSX/.*|(.*/)?(\.|~\$|readme|licen[cs]e)[^/]*|.*(/|\.(pdf|md|docx?|html?))", re.I
)


def head(file: File) -> bytes:
    with file.path.open("rb") as stream:
        return stream.read(64)


def unpacked(file: File, table: str | None) -> tuple[File, dict[str, str]]:
    """The file inside, under the outer one's name, and how it was packed."""
    packing: dict[str, str] = {}
    room = most_expanded(file.path.stat().st_size)
    if head(file).startswith(b"PK\x03\x04"):
        file, packing = _unzipped(file, table, room)
    for name, (signature, opened) in _COMPRESSIONS.items():
        if re.match(signature, head(file)):
            with opened(file.path) as stream:
                return _copied(file, stream, name, room), packing | {"compression": name}
    return file, packing


def is_named(member: str, table: str | None) -> bool:
    path = PurePosixPath(member.casefold())
    return bool(table) and str(table).casefold() in (str(path), path.name, path.stem)


def too_large(file: File) -> SourceError:
    return SourceError(
        f"{file.name} unpacks to over {MAX_EXPANSION} times its size, the limit. "
        "If it is sound, unpack it yourself, or save it as CSV."
    )


def _unzipped(file: File, table: str | None, room: int) -> tuple[File, dict[str, str]]:
    try:
        with zipfile.ZipFile(file.path) as archive:
            if _WORKBOOK_MEMBERS.intersection(archive.namelist()):
                return file, {}
            every = [name for name in archive.namelist() if not _NO_TABLE.fullmatch(name)]
            if not every:
                raise SourceError(f"{file.name} is a zip archive with no table in it.")
            # The only file may itself hold several tables, of which `table` names one.
            is_database = len(every) == 1 and re.search(r"\.(db|sqlite3?|rda|rdata)$", every[0], re.I)
            names = [name for name in every if not table or is_database or is_named(name, table)]
            if len(names) != 1:
                raise SourceError(
                    f"{file.name} holds {quoted(every, most=20)}. Name one with `table` under `data`."
                )
            with archive.open(names[0]) as stream:
                return _copied(file, stream, "zip", room), {"compression": "zip", "member": names[0]}
    except (zipfile.BadZipFile, RuntimeError):
        raise SourceError(
            f"{file.name} cannot be unpacked: it is cut off, has a password, or is packed in an unusual way. "
            "Copy it again, or unpack it yourself."
        ) from None


def _copied(file: File, stream: IO[bytes], compression: str, room: int) -> File:
    target = file.path.with_name(f"{file.path.name}-unpacked")
    with target.open("wb") as copy:
        while True:
            try:
                chunk = stream.read(CHUNK_BYTES)
            except (EOFError, OSError, zlib.error, lzma.LZMAError):
                raise SourceError(
                    f"{file.name} is cut off or damaged: {compression} cannot unpack it. Copy it again."
                ) from None
            if not chunk:
                return File(file.name, target)
            if (room := room - copy.write(chunk)) < 0:
                raise too_large(file)
