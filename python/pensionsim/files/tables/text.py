"""What kind of file this is, and its text whatever the encoding."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Literal, TextIO

from pensionsim.base.errors import InputError
from pensionsim.files.versions import opened

MAX_WHOLE_BYTES = 50_000_000  # of a text file that is held in memory as text or as cells
FALLBACK_ENCODING = "cp1252"

_STRAY = re.compile("[\udc80-\udcff]")
_BYTE_ORDER_MARKS = (  # UTF-32 first, because its mark starts like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def kind_of(path: Path) -> Literal["text", "workbook", "parquet"]:
    """Tell the format from the first bytes, because extensions are often wrong."""
    with opened(path) as file:
        start = file.read(5)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    return "parquet" if start == b"PAR1\x15" else "text"


def check_size(path: Path, limit: int) -> None:
    """Refuse a file of more than `limit` bytes."""
    with opened(path) as file:
        size = file.seek(0, io.SEEK_END)
    if size > limit:
        raise InputError(f"{path} has {size:,} bytes; such a file may have at most {limit:,}")


def encoding_of(path: Path, stated: str | None = None) -> str:
    """Choose by the byte order mark, else as stated, else Unicode if it fits, else Windows-1252."""
    with opened(path) as file:
        start = file.read(4096)
        for mark, encoding in _BYTE_ORDER_MARKS:
            if start.startswith(mark):
                return encoding
        if start.startswith(codecs.BOM_UTF8):
            return "utf-8"
        if stated is not None:
            return stated
        for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
            if 2 * high_bytes.count(0) > len(high_bytes):
                return encoding
        if b"\0" in start:
            raise InputError(f"{path} has NUL bytes: it is not a text file, a workbook or Parquet")
        file.seek(0)
        return "utf-8" if _is_utf8(path, file) else FALLBACK_ENCODING


def _is_utf8(path: Path, file: BinaryIO) -> bool:
    """Tell UTF-8 from a code page, and refuse UTF-8 that has stray bytes in it."""
    decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    start = accents = 0
    while block := file.read(1 << 18):
        if not block.isascii() or decoder.getstate()[0]:
            text = decoder.decode(block, final=len(block) < 1 << 18)
            strays = _STRAY.findall(text)
            accents += len(text) - len(text.encode("ascii", "ignore")) - len(strays)
            if strays and accents > len(strays):
                file.seek(0)
                line = sum(file.read(1 << 18).count(b"\n") for _ in range(start >> 18))
                line += text.count("\n", 0, text.index(strays[0])) + 1
                raise InputError(
                    f"{path}, line {line}: a character is not UTF-8 like the rest of the file; "
                    "type it again, or set encoding"
                )
            if strays:
                return False
        start += len(block)
    return True


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[TextIO]:
    """Open a file past its byte order mark, with every kind of line end read as a newline."""
    codec = "utf-8-sig" if encoding == "utf-8" else encoding
    try:
        with opened(path) as raw, io.TextIOWrapper(raw, codec) as file:
            yield file
    except UnicodeError:
        raise InputError(
            f"{path} is not {encoding} text; save it as UTF-8, or name its code page, "
            'as in encoding = "cp1250"'
        ) from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """Read a whole text file, decoded, with no byte order mark and with plain newlines."""
    check_size(path, MAX_WHOLE_BYTES)
    with open_text(path, encoding_of(path, encoding)) as file:
        return file.read()
