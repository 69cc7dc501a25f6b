"""A list as Python, NumPy, JSON, MATLAB, R or C prints it, or one long row of values."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from fadeq.files.containers import DataFile
from fadeq.files.forms.table import Block, Table
from fadeq.files.text import COMMENT, plain_spaces

_OPENING = re.compile(
    r'\s*(\{\s*"\w+"\s*:|[\w\[\] .]+(=|<-))?\s*([\w.]*\(|[\[{])[\s\[({]*(?=[-+\d\]]|true|false|np\.)', re.I
)
_DECORATION = re.compile(
    r"^\s*\[\d+\](?= )|,?\s*dtype=[\w.<>'|]+|,?\s*shape=\([\d, ]*\)|\bnp\.(u?int|float|bool_?)\d*(?=\()|\bnp\.", re.M
)
"""R's line numbers, and NumPy's types."""
_AS_SPACES = str.maketrans("[](){},;'", " " * 9)
_LONGEST_ROW = 64
"""A lone line with more values than this is a list, not a row of a table."""


class PastedList(Table):
    width = 1

    def __init__(self, file: DataFile) -> None:
        super().__init__(file.path)
        self.form = file.described("a list")
        self._file = file

    def _texts(self) -> Iterator[tuple[int, str]]:
        """Yield text without its brackets, cut only between values."""
        opened = False
        depth = 0
        unfinished = ""
        for line, text in self._file.text_blocks():
            text = unfinished + COMMENT.sub("", plain_spaces(text))
            depth += sum(map(text.count, "[({")) - sum(map(text.count, "])}"))
            text = _DECORATION.sub(" ", text) if "np." in text or "=" in text or "] " in text else text
            if not opened and (opening := _OPENING.match(text)):
                text = "\n" * opening[0].count("\n") + text[opening.end() :]
            opened = True
            text = text.translate(_AS_SPACES)
            unfinished = re.search(r"\S{0,40}\Z", text[-40:])[0]  # type: ignore[index]
            yield line, text.removesuffix(unfinished)
        last = line + text.count("\n") if opened else 1
        yield last, unfinished
        if depth:
            raise self.error(last, "the list's brackets do not close, so it may be cut short")

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        for first, text in self._texts():
            if "..." in text:
                line = first + text.count("\n", 0, text.index("..."))
                raise self.error(line, "the list was printed with '...' in place of most values; save all of it")
            lines = [line.split() for line in text.split("\n")]
            cells = [cell.removesuffix("_") for line in lines for cell in line]
            if cells:
                yield Block(np.repeat(first + np.arange(len(lines)), list(map(len, lines))), [cells])


def recognise(file: DataFile) -> PastedList | None:
    text = COMMENT.sub("", plain_spaces(file.head_text())).strip()
    is_long_row = "\n" not in text and len(text.translate(_AS_SPACES).split()) > _LONGEST_ROW and ";" not in text[:-1]
    return PastedList(file) if _OPENING.match(text) or is_long_row else None
