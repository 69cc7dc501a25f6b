"""The first layer of reading: a file's bytes, plain or compressed. They are streamed, so memory stays bounded."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any, BinaryIO, TextIO

from fadeq.files import progress
from fadeq.files.text import decoded, reading
from fadeq.model.errors import InputError

BLOCK = 1 << 20
_HEAD = 1 << 16
_DEEPEST = 3
_COMPRESSORS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b\x08", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_UNSUPPORTED = {
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a": "RAR",
}
_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".tgz")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, NotImplementedError)
_WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


def _is_clutter(name: str) -> bool:
    return name.endswith("/") or name.startswith("__MACOSX/") or PurePath(name).name.startswith(".")


class DataFile:
    """What is inside a file's containers. `name` is its own, and `parts` lists those of a workbook or a .npz."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.name
        self.containers: list[str] = []
        self.parts: dict[str, int] = {}
        self._openers: list[Callable[[Any], Any]] = []
        with reading(path):
            self.stored_bytes = path.stat().st_size
        self.head = self._read_head()
        while self._unwrap():
            if len(self.containers) > _DEEPEST:
                raise self.error(f"it is packed more than {_DEEPEST} times over; unpack it first")
            self.head = self._read_head()

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix.lower()

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def described(self, form: str) -> str:
        return " in ".join([form, *reversed(self.containers)])

    def _read_head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD)

    def _enter(self, container: str, opener: Callable[[Any], Any], name: str) -> bool:
        self.containers.append(container)
        self._openers.append(opener)
        self.name = name
        return True

    def _only(self, names: list[str]) -> str:
        if len(names) != 1:
            raise self.error(f"the archive holds {len(names)} files, {', '.join(names[:5])}; unpack the one to read")
        return names[0]

    def _unzip(self) -> bool:
        with self.open() as stream, zipfile.ZipFile(stream) as archive:
            members = {member.filename: member for member in archive.infolist() if not _is_clutter(member.filename)}
        if any(member.flag_bits & 1 for member in members.values()):
            raise self.error("the archive needs a password; unpack it first")
        if any(part in members for part in _WORKBOOK_PARTS) or all(name.endswith(".npy") for name in members):
            self.parts = {name: member.file_size for name, member in members.items()}
            return False
        name = self._only(list(members))
        return self._enter("zip", lambda stream: zipfile.ZipFile(stream).open(name), name)

    def _untar(self) -> bool:
        with self.open() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            name = self._only([member.name for member in archive if member.isfile() and not _is_clutter(member.name)])
        return self._enter("tar", lambda stream: tarfile.TarFile(fileobj=stream).extractfile(name), name)

    def _unwrap(self) -> bool:
        """Go one container deeper. Return False if there is none."""
        for container, (magic, opener) in _COMPRESSORS.items():
            if re.match(magic, self.head):
                return self._enter(
                    container, opener, PurePath(self.name).stem if self.suffix in _SUFFIXES else self.name
                )
        for magic, container in _UNSUPPORTED.items():
            if self.head.startswith(magic):
                raise self.error(f"it is packed with {container}; unpack it, or use gzip, bzip2, xz or zip")
        if self.head.startswith(b"PK\x03\x04"):
            return self._unzip()
        return self.head[257:262] == b"ustar" and self._untar()

    @contextlib.contextmanager
    def open(self) -> Iterator[BinaryIO]:
        with reading(self.path), self.path.open("rb") as self._stored:
            try:
                stream: Any = self._stored
                for opener in self._openers:
                    stream = opener(stream)
                yield stream
            except (*_DAMAGE, OSError) as error:
                if getattr(error, "errno", None):  # the system's complaint, not a decompressor's
                    raise
                place = self._stored.tell()
                raise self.error(f"it is cut short or damaged, at or before byte {place:,}: {error}") from None

    def report_progress(self) -> None:
        if not self._stored.closed:
            progress.report(self._stored.tell() / max(1, self.stored_bytes))

    def blocks(self, skip: int = 0) -> Iterator[bytes]:
        with self.open() as stream:
            stream.read(skip)
            while block := stream.read(BLOCK):
                yield block
                self.report_progress()

    @contextlib.contextmanager
    def open_text(self) -> Iterator[TextIO]:
        with self.open() as stream:
            yield decoded(stream, self.head)

    def head_text(self) -> str:
        return decoded(io.BytesIO(self.head), self.head).read()

    def text_blocks(self) -> Iterator[tuple[int, str]]:
        """Yield text with the number of its first line. A block ends with its line, unless that is very long."""
        line = 1
        with self.open_text() as file:
            while text := file.read(BLOCK):
                text += file.readline(BLOCK)
                yield line, text
                line += text.count("\n")
                self.report_progress()
