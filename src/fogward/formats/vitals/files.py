"""Find the files under some paths, and recognise each by its content."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from fogward.errors import InputError
from fogward.formats.tables import binary_sheets, json_values, text_content
from fogward.formats.tables.delimited import delimited_sheet
from fogward.formats.tables.json_rows import json_sheet
from fogward.formats.tables.sheet import Sheet, UnrelatedFileError
from fogward.formats.text import blaming, read_bytes
from fogward.formats.vitals import fhir, hl7v2, wfdb_record
from fogward.formats.vitals.challenge2012 import with_record_id
from fogward.formats.vitals.ids import patient_of_file
from fogward.formats.vitals.layout import Vocabulary
from fogward.vitals.account import some

_HIDDEN = (".", "~$", "__MACOSX")


class Files:
    """The sheets of every file that holds vitals, and why each other file was passed over."""

    def __init__(self, paths: Iterable[Path], vocabulary: Vocabulary, sheet: str | None) -> None:
        self._vocabulary, self._sheet_name = vocabulary, sheet
        self._signal_files: set[Path] = set()
        self.sheets: list[Sheet] = []
        self.passed_over: dict[Path, str] = {}
        for file in dict.fromkeys(file for path in paths for file in _files(path)):
            try:
                with blaming(file):
                    self.sheets += [replace(sheet, file=file) for sheet in self._read(file)]
            except UnrelatedFileError as error:
                self.passed_over[file] = error.cause
        for file in self._signal_files:
            self.passed_over.pop(file, None)

    def _read(self, file: Path) -> list[Sheet]:
        raw = read_bytes(file)
        if sheets := binary_sheets(raw, self._vocabulary):
            return self._chosen(sheets)
        utf8 = text_content(raw, file)
        if values := json_values(utf8):
            if fhir.is_fhir(values):
                return [fhir.fhir_sheet(values, patient_of_file(file))]
            return [json_sheet(values, self._vocabulary)]
        if hl7v2.is_hl7(utf8):
            return [hl7v2.hl7_sheet(utf8, patient_of_file(file))]
        if wfdb_record.is_wfdb_header(file, utf8):
            self._signal_files |= wfdb_record.signal_files(file, utf8)
            return [wfdb_record.wfdb_sheet(file, utf8, self._vocabulary)]
        return [with_record_id(delimited_sheet(utf8, self._vocabulary))]

    def _chosen(self, sheets: list[Sheet]) -> list[Sheet]:
        names = some([repr(sheet.name) for sheet in sheets])
        if self._sheet_name and sheets[0].name:
            sheets = [sheet for sheet in sheets if sheet.name == self._sheet_name]
            if not sheets:
                raise InputError(f"has no vitals in a sheet {self._sheet_name!r}, only in {names}")
        if sum(not self._vocabulary.layout(sheet.header).all("patient") for sheet in sheets) > 1:
            raise InputError(
                f"the sheets {names} name no patient, and may be of one or of several; "
                "choose one with --sheet NAME, or sheet under [input]"
            )
        return sheets


def _files(path: Path) -> Iterator[Path]:
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        yield path
        return
    for folder, folders, names in os.walk(path, onerror=_refuse):
        folders[:] = sorted(name for name in folders if not name.startswith(_HIDDEN))
        files = (Path(folder, name) for name in sorted(names) if not name.startswith(_HIDDEN))
        # A pipe or a device in a folder would never end.
        yield from filter(Path.is_file, files)


def _refuse(error: OSError) -> None:
    raise InputError(f"cannot be read ({error.strerror})", file=error.filename)
