"""The lines of a text file of any size, gzipped or not, a batch at a time."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import pyarrow as pa
import pyarrow.compute as pc

from epirun.errors import Invalid
from epirun.fields.graph import MOST_ROWS
from epirun.readers.text import marked_encoding, plain_text, reading

_MOST_BYTES = 2 * 10**9
_BATCH = 1 << 22
_SPARE_LINES = 1000
"""For headers and remarks."""


@contextmanager
def _opened(path: Path) -> Iterator[IO[bytes]]:
    with reading(path), path.open("rb") as file:
        start = file.peek(4)[:4]
        if start == b"PK\x03\x04" or start[:3] in (b"BZh", b"\xfd7z"):
            raise Invalid("it is an archive, and not gzip's.", "Unpack it.")
        try:
            yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if start[:2] == b"\x1f\x8b" else file
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise Invalid("this gzip file is damaged or cut short.", "Copy it again.") from None


def _surveyed(path: Path) -> str:
    """Its encoding. A file that is too large is refused here, before any of it is parsed."""
    size, feeds, returns, is_utf8 = 0, 0, 0, True
    decoder = codecs.getincrementaldecoder("utf-8")()
    with _opened(path) as file:
        batch = file.read(_BATCH)
        marked = marked_encoding(batch)
        while batch:
            size, feeds = size + len(batch), feeds + batch.count(b"\n")
            returns += 0 if feeds else batch.count(b"\r")
            if max(feeds, returns) > MOST_ROWS + _SPARE_LINES or size > _MOST_BYTES:
                raise Invalid(
                    f"it has over {MOST_ROWS:,} lines, or over {_MOST_BYTES // 10**9} GB of text.",
                    "Give a part of the graph, or its law of degrees as 'degree'.",
                )
            try:
                decoder.decode(batch if is_utf8 else b"")
            except UnicodeDecodeError:
                is_utf8 = False
            batch = file.read(_BATCH)
    return marked or ("utf-8" if is_utf8 else "cp1252")


def batches_of_lines(path: Path, notes: list[str]) -> Iterator[Any]:
    """Arrays of lines. Blank ones are kept, so that lines can be counted."""
    encoding = _surveyed(path)
    if encoding == "cp1252":
        notes.append("It is not UTF-8, so it is read as Windows-1252.")
    with _opened(path) as file, io.TextIOWrapper(file, encoding, "replace", newline="") as stream:
        while text := stream.read(_BATCH):
            rest = stream.readline(_BATCH)
            if len(rest) == _BATCH:
                raise Invalid("it has a line of over 4 MB.", "Give a line for each edge.")
            lines = plain_text(text + rest, path).removesuffix("\n")
            yield pc.split_pattern(pa.array([lines]), "\n").flatten()
