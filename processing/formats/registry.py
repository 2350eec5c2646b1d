"""Chooses a reader by a file's content. A new format is one module and one line here."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from processing.errors import InputError
from processing.formats import signatures
from processing.formats.damage import refusing_damage
from processing.formats.interface import ReadOptions
from processing.formats.signatures import Signature, starts
from processing.recording import Recording


@dataclass(frozen=True)
class Format:
    name: str
    module: str  # in this package; imported only when a file needs it
    matches: Signature


FORMATS = (
    Format("spreadsheet", "spreadsheet", signatures.is_workbook),
    Format("EDF", "edf", starts(rb"(0 {7}|\xffBIOSEMI).{176}[ \d]{8}")),
    Format("text", "table", signatures.is_text),
)


def read_by_content(path: Path, options: ReadOptions) -> Recording:
    head = signatures.head_of(path)
    if not head:
        raise InputError("empty_file", "The file is empty. Copy or export it again.")
    found = next((known for known in FORMATS if known.matches(head)), None)
    if found is None:
        raise InputError("unknown_format", "The format is not known. Export it as EDF or CSV.")
    reader = import_module(f"processing.formats.{found.module}")
    with refusing_damage(found.name):
        recording: Recording = reader.read(path, options)
    return recording
