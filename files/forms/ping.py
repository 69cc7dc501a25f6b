"""What ping prints, on Linux, macOS, BusyBox and Windows, and what fping does. A probe without a reply is lost."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from fadeq.files.containers import DataFile
from fadeq.files.forms.table import Block, Table
from fadeq.files.sequences import LossLog, missing_among

_NUMBERED = re.compile(r"^(.*?)(?:icmp_seq[= ]|icmp_req=|[ :]seq=| : \[)(\d{1,18})(.*)$", re.MULTILINE)
_IS_A_REPLY = re.compile(r"\d+ (bytes|octets|Bytes)|\d ms\b")
_WINDOWS_REPLY = re.compile(r"[=<] ?\d+ ?ms\b")
_WINDOWS_OPENING = re.compile(r"^\S.* \d+ (bytes|Bytes|octets).*:\s*$", re.MULTILINE)
_WINDOWS_LINE = re.compile(r"^(Reply from .*[=<]\d+ms|Request timed out)", re.MULTILINE)
_SENT = re.compile(r"(\d+) packets transmitted|Sent = (\d+)|xmt/rcv/%loss = (\d+)")
_SUMMARY = re.compile(r"^\S.*statisti|^\s+\S", re.IGNORECASE)
_COUNTER = 2**16


def is_ping_log(text: str) -> bool:
    numbered = [
        found for found in _NUMBERED.finditer(text) if re.search(r"\b(bytes|from|answer|timeout)\b", found[0], re.I)
    ]
    windows = _WINDOWS_LINE.search(text) or (_WINDOWS_OPENING.search(text) and "TTL=" in text)
    return bool(numbered or windows)


class PingLog(Table):
    width = 1

    def __init__(self, file: DataFile) -> None:
        super().__init__(file.path)
        self.form = file.described("a ping log")
        self.only_holds = "lost frames"
        self._file = file

    def _in_order_of_lines(self) -> Iterator[Block]:
        """Windows numbers nothing, but gives each probe a line, in any language."""
        is_open = not _WINDOWS_OPENING.search(self._file.head_text())
        for first, text in self._file.text_blocks():
            lost = []
            for line in filter(str.strip, text.split("\n")):
                if _WINDOWS_OPENING.match(line) and not _WINDOWS_REPLY.search(line):
                    is_open = True
                elif _SUMMARY.match(line) or line.startswith(("Control-", "^C")):
                    is_open = False
                elif is_open:
                    lost.append(not _WINDOWS_REPLY.search(line))
            yield Block([first] * len(lost), [np.array(lost, bool)])

    def _by_number(self) -> Iterator[Block]:
        log = LossLog(self)
        sent = None
        runs = 0
        for first, text in self._file.text_blocks():
            lines = [(number, _NUMBERED.match(line)) for number, line in enumerate(text.split("\n"), start=first)]
            probes = [(number, found) for number, found in lines if found]
            arrived = [bool(_IS_A_REPLY.search(found[0])) and "timed out" not in found[3] for _, found in probes]
            log.add([number for number, _ in probes], [int(found[2]) for _, found in probes], arrived)
            runs += len(re.findall(r"^PING6?\b", text, re.MULTILINE))
            if summary := _SENT.search(text):
                sent = int(next(filter(None, summary.groups())))
        if runs > 1:
            raise self.refusal(f"it holds {runs} runs of ping, whose numbers begin anew; keep one")
        if sent is None:
            self.warnings.append("it has no closing statistics, so probes lost at its very end are not counted")
        head = self._file.head_text()
        first_probe = self._first_probe(head) if runs or sent else None
        for bits in missing_among(log, first_probe, sent, _COUNTER):
            yield Block(range(len(bits)), [bits])

    def _first_probe(self, head: str) -> int:
        """The ping of Linux counts from 1, and says '56(84) bytes' or shows no 0. The others count from 0."""
        if re.search(r"(seq[= ]| : \[)0\b", head[:4096]):
            return 0
        counts_from_0 = re.search(r"^PING.*: \d+ data bytes|^PING6\(| : \[\d", head, re.MULTILINE)
        return 0 if counts_from_0 else 1

    def blocks(self, positions: Sequence[int]) -> Iterator[Block]:
        return self._by_number() if _NUMBERED.search(self._file.head_text()) else self._in_order_of_lines()
