"""HL7 v2 ORU messages, as IHE PCD-01 monitors and interface engines send them."""

import re
from collections.abc import Hashable, Iterator

import hl7

from fogward.errors import InputError
from fogward.formats import limits
from fogward.formats.tables.sheet import Sheet, UnrelatedFileError
from fogward.formats.vitals.names import CODES
from fogward.formats.vitals.observations import Observation, not_a_time, observation_sheet
from fogward.formats.vitals.values import best_answer
from fogward.vitals.account import some

_START = re.compile(rb"[\s\x0b]*(MSH|FHS|BHS)[^\w\s][^\w\s]{4}")
# OBX-11, from HL7 table 0085. Any other status has a value that stands.
_VOID = {"D": "deleted", "W": "entered-in-error", "X": "not obtained", "N": "not obtained"}
_NULL = '""'


def is_hl7(utf8: bytes) -> bool:
    return bool(_START.match(utf8))


def hl7_sheet(utf8: bytes, unnamed_patient: str | None) -> Sheet:
    limits.require_size(len(utf8), limits.DOCUMENT_BYTES, "HL7 v2")
    results: list[tuple[Hashable, Observation]] = []
    kinds = set()
    for number, text in enumerate(_messages(utf8.decode()), start=1):
        try:
            message = hl7.parse(_with_plain_escapes(text))
            kinds.add(kind := _part(message[0], 9))
            if kind == "ORU":
                results += _results(message)
        except (hl7.HL7Exception, LookupError, AssertionError, ValueError):
            raise InputError("is not valid HL7 v2", place=f"message {number}") from None
    if not results:
        raise UnrelatedFileError(f"is HL7 v2 ({some(sorted(kinds))}), but holds no ORU result")
    if not any(result.patient for _, result in results):
        results = [(key, result._replace(patient=unnamed_patient)) for key, result in results]
    return observation_sheet("HL7 v2", results)


def _messages(text: str) -> list[str]:
    """Each message with the wire's segment endings, and without MLLP's frame around it."""
    messages: list[list[str]] = []
    for segment in re.split(r"[\n\x0b\x1c]", text):
        if (segment := segment.strip()).startswith("MSH"):
            messages.append([])
        if messages and segment:
            messages[-1].append(segment)
    return ["\r".join(segments) for segments in messages]


def _with_plain_escapes(message: str) -> str:
    """Keep the escapes of delimiters, and make text of the rest.

    The library would log a patient's data on a faulty one, and expand `.sp` to any length.
    """
    mark, start, rest = message[6], message[:8], message[8:]
    escape = re.compile(f"{re.escape(mark)}([FSTRE]{re.escape(mark)})?")
    return start + escape.sub(lambda found: found[0] if found[1] else f"{mark}E{mark}", rest)


def _results(message: hl7.Message) -> Iterator[tuple[Hashable, Observation]]:
    sent = _part(message[0], 7)
    # A time with no zone of its own is in the zone of the message.
    zone = "".join(re.findall(r"[+-]\d{4}$", sent))
    patient, requested = "", ""
    for segment in message:
        match str(segment[0]):
            case "PID":
                patient, requested = _part(segment, 3) or _part(segment, 2), ""
            case "OBR":
                requested = _part(segment, 7)
            case "OBX" if (value := _value(segment)) or _part(segment, 11) in _VOID:
                time = _iso(_part(segment, 14) or requested or sent, zone)
                codes = (_part(segment, 3), _part(segment, 3, 4))
                code = next((code for code in codes if code in CODES), codes[0])
                unit = _part(segment, 6) or _part(segment, 6, 2)
                status = _VOID.get(_part(segment, 11))
                result = Observation(patient, time, code, value or "missing", unit, status)
                yield (patient, time, code, _part(segment, 4)), result


def _value(segment: hl7.Segment) -> str | None:
    parts = [_part(segment, 5, component) for component in range(1, 5)]
    # A structured numeric is a comparator, a number, a separator and a number: ^120^/^80.
    return "".join(parts) if _part(segment, 2) == "SN" else best_answer(parts[:2])


def _iso(time: str, zone: str) -> str:
    """YYYYMMDD[HH[MM[SS[.S]]]][+ZZZZ], spelt out."""
    parts = re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d(?:\.\d+)?)?([+-]\d{4})?", time)
    if not parts:
        return not_a_time(time)
    year, month, day, hour, minute, second = parts.groups("00")[:6]
    return f"{year}-{month}-{day}T{hour}:{minute}:{second}{parts[7] or zone}"


def _part(segment: hl7.Segment, field: int, component: int = 1) -> str:
    """One component of a field's first repetition, unescaped; empty where there is none."""
    try:
        text = str(segment.extract_field(field_num=field, component_num=component)).strip()
    except IndexError:
        return ""
    return "" if text == _NULL else text
