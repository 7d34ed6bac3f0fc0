"""Bytes to UTF-8 text with one kind of line end, judged on the whole file."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from rmst_assets.errors import SourceError
from rmst_assets.sources.files import CHUNK_BYTES, File

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LEGACY = "windows-1252"
# What Windows-1252 text all but never has: UTF-8's accents and punctuation, or the four non-ASCII bytes
# in a row of Cyrillic, Greek or Chinese words.
_NOT_LEGACY = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\x81-\x84\x88-\x8f\xa1-\xff]{4}")
# Windows-1250 shows in Polish and Slovak letters that would be ³, ¹, ¿ or ¾ inside a word, in a Czech ě
# that would be an ì inside one, and in š or ž in one word with what would be è, ø, ù or æ.
_CENTRAL_EUROPEAN = re.compile(
    rb"[\xb3\xb9\xbe\xbf\x9f\xec](?<=[A-Za-z].)[a-z]|[\x8d\x8f\x9d]"
    rb"|[\x8a\x8e\x9a\x9e][a-z\xe1\xed]*[\xe6\xe8\xec\xf8\xf9]|[\xc8\xd8\xe8\xf8][a-z\xe1\xed]*[\x9a\x9e]"
)


def codec(name: str) -> str:
    """Python's name for the encoding that a study file gives."""
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise SourceError(
            f"`encoding` is '{name}', which is not an encoding such as utf-8, utf-16 or windows-1252."
        ) from None
    return codecs.lookup(name).name.removesuffix("-sig")


def as_utf8(file: File, declared: str | None) -> tuple[Path, str]:
    """The file itself where it is already clean, otherwise a recoded copy; and its encoding."""
    with file.path.open("rb") as stream:
        head = stream.read(4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if declared and codec(declared) == "utf-16":
        encoding = marked or _unmarked_utf16(head) or "utf-16-le"
    else:
        encoding = (declared and codec(declared)) or marked or _unmarked_utf16(head) or "utf-8"
    if marked and not encoding.startswith(marked):
        raise SourceError(
            f"{file.name} is marked as {marked}, but `encoding` is '{declared}'. Take `encoding` out."
        )
    if encoding == "utf-8":
        try:
            if _is_clean(file):
                return file.path, encoding
        except UnicodeDecodeError:
            if not (declared or marked or any(_NOT_LEGACY.search(chunk) for chunk in _chunks(file))):
                is_central = any(_CENTRAL_EUROPEAN.search(chunk) for chunk in _chunks(file))
                encoding = "windows-1250" if is_central else _LEGACY
    return _recoded(file, encoding), encoding


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _chunks(file: File) -> Iterator[bytes]:
    with file.path.open("rb") as stream:
        while chunk := stream.read(CHUNK_BYTES):
            yield chunk + stream.read(1) if chunk.endswith(b"\r") else chunk


def _is_clean(file: File) -> bool:
    """Whether every line ends in LF, or every line in CRLF. Raises where the file is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    line_ends = set()
    for chunk in _chunks(file):
        if b"\0" in chunk:
            raise _not_text(file)
        if not chunk.isascii() or decoder.getstate()[0]:
            decoder.decode(chunk)
        if b"\r" in chunk:
            is_crlf = chunk.count(b"\r") == chunk.count(b"\n") == chunk.count(b"\r\n")
            line_ends.add("crlf" if is_crlf else "mixed")
        elif b"\n" in chunk:
            line_ends.add("lf")
    decoder.decode(b"", final=True)
    return len(line_ends) <= 1 and "mixed" not in line_ends


def _recoded(file: File, encoding: str) -> Path:
    target = file.path.with_suffix(".utf8")
    decoder = codecs.getincrementaldecoder(encoding)()
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    line = 1
    try:
        with target.open("wb") as stream:
            for chunk in _chunks(file):
                text = line_ends.decode(decoder.decode(chunk))
                if "\0" in text:
                    raise _not_text(file)
                stream.write(text.encode())
                line += text.count("\n")
            stream.write(line_ends.decode(decoder.decode(b"", final=True), final=True).encode())
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(encoding, "replace").count("\n")
        raise SourceError(
            f"{file.name}, line {line}: this is not {encoding} text. Name its `encoding` under `data`, "
            "such as windows-1250 for Central Europe, or save it as UTF-8. "
            "It may also be cut off, or mix two encodings."
        ) from None
    return target


def _not_text(file: File) -> SourceError:
    return SourceError(
        f"{file.name} has zero bytes in it, so it is not a whole text file, nor in a format that can be read "
        "(Excel, SAS, Stata, SPSS, R, Parquet, SQLite). Export it again; "
        "if it is UTF-16 text, set `encoding`."
    )
