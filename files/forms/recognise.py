"""Which form a file has. Its content decides; its name counts only where the content says nothing."""

import re
from collections.abc import Callable
from pathlib import Path

from fadeq.files.containers import DataFile
from fadeq.files.forms import arrays, digits, pasted_list, raw
from fadeq.files.forms.capture import Capture, is_capture
from fadeq.files.forms.headings import IsName
from fadeq.files.forms.ping import PingLog, is_ping_log
from fadeq.files.forms.summaries import refuse_summary
from fadeq.files.forms.table import Table
from fadeq.files.forms.text_table import TextTable
from fadeq.files.forms.workbook import Workbook

PACKED_SUFFIXES = (".bin", ".bits")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def _capture(file: DataFile) -> Table:
    if not is_capture(file):
        raise file.error("byte 0: not the start of a pcap or pcapng capture")
    return Capture(file)


FORMS: dict[str, Callable[[DataFile, IsName], Table | None]] = {
    "table": TextTable,
    "digits": lambda file, is_name: digits.recognise(file) or digits.Digits(file, [], False),
    "list": lambda file, is_name: pasted_list.PastedList(file),
    "ping": lambda file, is_name: PingLog(file),
    "workbook": Workbook,
    "npy": lambda file, is_name: arrays.read_npz(file) if file.parts else arrays.read_npy(file),
    "matlab": lambda file, is_name: arrays.read_matlab(file),
    "capture": lambda file, is_name: _capture(file),
    "packed": lambda file, is_name: raw.PackedBits(file, "msb"),
    "g192": lambda file, is_name: raw.as_g192(file, forced=True),
    "mask": lambda file, is_name: raw.as_mask(file),
}
"""By the `format` that names each. The types of raw arrays are formats too."""
FORM_NAMES = (*FORMS, *raw.TYPES, *(f"u{name}" for name in raw.TYPES if name.startswith("int")))


def _by_signature(file: DataFile) -> str | None:
    if file.head.startswith(b"\x93NUMPY") or file.suffix in (".npy", ".npz"):
        return "npy"
    if file.parts:
        return "npy" if all(part.endswith(".npy") for part in file.parts) else "workbook"
    if file.head.startswith(_OLD_EXCEL) or file.suffix in (".xlsx", ".xlsm", ".ods"):
        return "workbook"
    if file.head.startswith((b"MATLAB ", b"\x89HDF")) or file.suffix == ".mat":
        return "matlab"
    if is_capture(file) or file.suffix in (".pcap", ".pcapng"):
        return "capture"
    if re.match(rb"\x80[\x02-\x05](\x95|c[a-z_.]+\n|\]q|\}q)", file.head) or file.suffix in (".pkl", ".pickle"):
        raise file.error("this is a pickle, and loading one can run any code; save the data with numpy.save or as CSV")
    return None


def _as_text(file: DataFile, text: str, is_name: IsName, may_be_digits: bool) -> Table:
    if is_ping_log(text):
        return PingLog(file)
    refuse_summary(file, text)
    table = digits.recognise(file) if may_be_digits and file.suffix not in (".csv", ".tsv") else None
    if table and not re.search(r"[\[(]\s*$", "".join(table.header)):
        return table
    return pasted_list.recognise(file) or TextTable(file, is_name)


def _is_text(file: DataFile, text: str) -> bool:
    """A name that promises packed bits is believed, unless all the content is printable."""
    if file.suffix in PACKED_SUFFIXES:
        return len(text) > 8 and bool(re.fullmatch(r"[\t\n -~]*", text)) and bool(re.search("[01]", text))
    return not _CONTROL.search(text[:4096])


def open_table(
    path: Path, is_name: IsName, form: str | None = None, bit_order: str | None = None, *, of_bits: bool = False
) -> Table:
    """Return a file's columns. With `of_bits`, the forms that can hold nothing else are tried too."""
    file = DataFile(path)
    form = form or _by_signature(file)
    if bit_order and form in (None, "packed"):
        if len(file.head) > 8 and not file.head.strip(b"01\r\n\t ,"):
            raise file.error("holds the digits 0 and 1 as text, not packed bits; leave bit_order out")
        return raw.PackedBits(file, bit_order)
    if form:
        table = FORMS[form](file, is_name) if form in FORMS else raw.as_type(file, form.removeprefix("u"))
        assert table is not None
        return table
    text = file.head_text()
    if of_bits and (pattern := raw.as_g192(file)):
        return pattern
    if _is_text(file, text):
        return _as_text(file, text, is_name, of_bits)
    if of_bits and (table := raw.recognise(file, file.suffix in PACKED_SUFFIXES)):
        return table
    examples = '"packed" or "int16"' if of_bits else '"float64"'
    raise file.error(f"it is binary, and does not show its form; set format, as in {examples}")
