"""Check parsed JSON or TOML against a record type, and report the first fault in one line."""

import difflib
import reprlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from fogward.errors import InputError

R = TypeVar("R", bound=BaseModel)


def validated(
    record_type: type[R],
    data: object,
    file: Path | str | None = None,
    *,
    also_known: Sequence[str] = (),
) -> R:
    """`also_known` are keys that the caller has taken out, and that a slip may have meant."""
    try:
        return record_type.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
    # A misspelt key is both unknown and missing, and only the unknown one shows the slip.
    fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    known = {*_keys(record_type), *also_known}
    raise InputError(_cause(fault, known), file=file, place=_place(fault["loc"], data))


def _cause(fault: ErrorDetails, known_keys: set[str]) -> str:
    got = reprlib.repr(fault["input"])
    match fault["type"]:
        case "extra_forbidden":
            key = str(fault["loc"][-1])
            similar = difflib.get_close_matches(key, known_keys - {key}, n=1)
            return f"unknown key; did you mean {similar[0]!r}?" if similar else "unknown key"
        case "missing":
            return "is missing"
        case "value_error":
            return str(fault["ctx"]["error"])
        case "model_type" | "dict_type":
            return f"should be a group of keys and values, got {got}"
        case "string_pattern_mismatch" if not fault["input"].isprintable():
            return f"cannot hold a line break or other control character, got {got}"
        case "greater_than_equal" if 0 < fault["ctx"]["ge"] < 1e-6:
            return f"should be above 0 (at least {fault['ctx']['ge']:g}), got {got}"
        case _ if fault["input"] != fault["input"]:
            return "should be a number, got NaN"
        case _:
            return f"{fault['msg'].removeprefix('Input ')}, got {got}"


def _keys(annotation: Any) -> Iterator[str]:
    """Every key of the record types inside a type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            yield from _keys(field.annotation)
    for argument in get_args(annotation):
        yield from _keys(argument)


def _place(location: Sequence[int | str], data: Any) -> str:
    """Such as `patients[2].data_mb (id 'P3')`."""
    path, whose = "", ""
    for step in location:
        if step == "[key]":
            continue
        path += f"[{step}]" if isinstance(step, int) else f".{step}"
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        if isinstance(data, dict) and isinstance(data.get("id"), str):
            whose = f" (id {reprlib.repr(data['id'])})"
    return path.removeprefix(".") + whose
