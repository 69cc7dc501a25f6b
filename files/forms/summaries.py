"""Reports that hold only totals or averages. The order of the losses is gone from them, and it is what matters."""

import re

from fadeq.files.containers import DataFile

_PER_PACKET = "record each packet instead: a capture (tcpdump -w), sequence numbers, or a ping log"
_REPORTS = {
    r'"test_start"|"sum_received"|"intervals"\s*:|"version":\s*"iperf': "iperf3's JSON",
    r"^\[ *ID\] +Interval +Transfer": "iperf's report",
    r"Loss% +Snt|\"hubs\"\s*:": "mtr's report",
    r"packets transmitted|Packets: Sent =|xmt/rcv/%loss": "ping's closing statistics without its replies",
    r"^ ?Sent \d+ bytes \d+ pkt|RX:? +(bytes|packets)": "an interface's counters",
    r"IO Statistics|\"Interval start\"": "Wireshark's I/O statistics",
}


def refuse_summary(file: DataFile, text: str) -> None:
    for pattern, name in _REPORTS.items():
        if re.search(pattern, text, re.MULTILINE):
            raise file.error(f"this is {name}, which holds only summaries and no order of events; {_PER_PACKET}")
