"""The one place where the bytes of users' files become text."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from fadeq.model.errors import InputError

UNDECODED = "\ufffd"
"""What stands for bytes of a legacy code page. Readers allow it only where the text does not matter."""

COMMENT = re.compile(r"#(?!N/A\b|NV\b|[A-Z/0]+[!?]).*")
"""A spreadsheet's error, such as #N/A or #DIV/0!, is a missing value and no comment."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\ufeff\x1a]")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 20:
            return encoding
    return "utf-8-sig"


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusal to read a file into an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None


def decoded(stream: BinaryIO, head: bytes) -> TextIO:
    """Return UTF-8, UTF-16 or UTF-32 text, with any line endings. `head` is the start of the stream."""
    return io.TextIOWrapper(stream, encoding=_encoding(head[:4096]), errors="replace")


@contextlib.contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    with reading(path), path.open("rb") as raw:
        yield decoded(raw, raw.peek(4096))


def plain_spaces(text: str) -> str:
    """Return text without the typographic spaces and invisible marks that pasting brings along."""
    return text if text.isascii() and "\x1a" not in text else _INVISIBLE.sub("", _ODD_SPACES.sub(" ", text))
