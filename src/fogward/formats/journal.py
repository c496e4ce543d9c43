"""The `fogward-journal/1` file: a JSON line for each finished job, so that work can resume."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from fogward.errors import InputError

_HEADER = b'{"format": "fogward-journal/1"}\n'


class Journal:
    """The file is first written when there is a value to keep."""

    def __init__(self, path: Path) -> None:
        self._path = path
        content = path.read_bytes() if path.exists() else b""
        if not (content.startswith(_HEADER) or _HEADER.startswith(content)):
            raise InputError("is not a fogward-journal/1 file; remove it to start anew", file=path)
        self.values: dict[str, Any] = {}
        # A crash can cut a line short. Its job then runs again.
        for line in content.splitlines()[1:]:
            with suppress(ValueError, LookupError, TypeError):
                entry = json.loads(line)
                self.values[entry["job"]] = entry["value"]
        self._owed = _HEADER[len(content) :] or b"\n" * (not content.endswith(b"\n"))

    def keep(self, job: str, value: Any) -> None:
        line = json.dumps({"job": job, "value": value}).encode() + b"\n"
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("ab") as file:
            file.write(self._owed + line)
        self._owed = b""
