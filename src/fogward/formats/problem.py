"""The `fogward-problem/1` JSON file."""

import json
from collections import Counter
from pathlib import Path
from typing import Any, Literal

from fogward.errors import InputError
from fogward.formats.records import validated
from fogward.formats.text import read_text
from fogward.model.problem import Patient, Problem, Server
from fogward.model.settings import Settings
from fogward.model.types import Record


class _ProblemFile(Record):
    format: Literal["fogward-problem/1"] = "fogward-problem/1"
    settings: Settings = Settings()
    servers: list[Server]
    patients: list[Patient]


def read_problem(path: Path | str) -> Problem:
    """Read a problem file. Anything wrong with it is an InputError."""
    try:
        content = validated(_ProblemFile, _parse(read_text(Path(path))))
        return Problem(content.patients, content.servers, content.settings)
    except InputError as error:
        error.file = path
        raise


def problem_json(problem: Problem) -> str:
    """The text of a problem file, with one server or patient a line."""

    def lines(records: tuple[Record, ...]) -> str:
        return ",".join(f"\n  {record.model_dump_json()}" for record in records)

    return (
        '{"format": "fogward-problem/1",\n'
        f' "settings": {problem.settings.model_dump_json(exclude_none=True)},\n'
        f' "servers": [{lines(problem.servers)}],\n'
        f' "patients": [{lines(problem.patients)}]}}\n'
    )


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_int=_integer)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON ({error.msg})", place=place) from None
    except RecursionError:
        raise InputError("nested too deeply to be a problem file") from None


def _integer(digits: str) -> float:
    """Python refuses to convert thousands of digits to an int, but not to a float."""
    return int(digits) if len(digits) < 20 else float(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last of two equal keys, and drop the other in silence."""
    group = dict(pairs)
    if len(group) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(
            f"duplicate key {repeated!r}", place=f"the group that starts {pairs[0][0]!r}"
        )
    return group
