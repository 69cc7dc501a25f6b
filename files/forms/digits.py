"""Text that is nothing but the digits 0 and 1: one a line, in blocks, or all in one line."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from fadeq.files.containers import DataFile
from fadeq.files.forms.table import Block, Table
from fadeq.files.text import COMMENT, plain_spaces
from fadeq.model.errors import shown

NOT_BITS = '; if the file lists positions of errors or sequence numbers, set format = "positions" or "sequence"'


class Digits(Table):
    width = 1

    def __init__(self, file: DataFile, title: list[str], one_a_line: bool) -> None:
        super().__init__(file.path)
        self.form = file.described("digits")
        self.only_holds = "bits"
        self.header = [line for line in title if line][-1:]
        self._file = file
        self._title_lines = len(title)
        self._one_a_line = one_a_line

    def _stray(self, line: int, text: str, start: int) -> Exception:
        before = text[:start]
        culprit = (before.rpartition("\n")[2][-20:] + text[start:].partition("\n")[0]).strip()
        cause = "is not a single 0 or 1, as the other lines are" if self._one_a_line else "is not all 0 and 1"
        return self.error(line + before.count("\n"), f"{shown(culprit)} {cause}{NOT_BITS}")

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        stray = re.compile(r"[^01\s]|[01][ \t]*[01]" if self._one_a_line else r"[^01\s]")
        for line, text in self._file.text_blocks():
            if line <= self._title_lines:
                text = text.split("\n", self._title_lines + 1 - line)[-1]
                line = self._title_lines + 1
            text = plain_spaces(text)
            if "#" in text:
                text = COMMENT.sub("", text)
            letters = text.encode("ascii", "replace")
            codes = np.frombuffer(letters, np.uint8)
            is_digit = codes >= ord("0")
            is_plain = not letters.translate(None, b"01\n") and not (
                self._one_a_line and (is_digit[1:] & is_digit[:-1]).any()
            )
            if not is_plain and (found := stray.search(text)):
                raise self._stray(line, text, found.start())
            bits = codes[(codes == ord("0")) | (codes == ord("1"))] - ord("0")
            yield Block(range(len(bits)), [bits])


def recognise(file: DataFile) -> Digits | None:
    lines = [COMMENT.sub("", line).strip() for line in plain_spaces(file.head_text()).split("\n")]
    title = next((i for i, line in enumerate(lines) if re.match(r'[-+"#\d]|(nan|inf|true|false)$', line.lower())), None)
    data = [line for line in lines[title:] if line]
    if title is None or not re.fullmatch(r"[01\s]+", data[0]):
        return None
    is_a_few_columns = len(data) > 1 and re.fullmatch(r"[01](\s+[01]){1,3}", data[0])
    if is_a_few_columns:
        return None
    one_a_line = len(data[0]) == 1 or 2 * sum(len(line) == 1 for line in data) > len(data)
    return Digits(file, lines[:title], one_a_line)
