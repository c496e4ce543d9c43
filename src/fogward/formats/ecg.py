"""One ECG lead from a WFDB waveform record."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fogward.errors import InputError, how_to_install
from fogward.formats import limits
from fogward.vitals.account import some

_LEAD_II = re.compile(r"((ECG|EKG|lead)[ _-]*)*(ML)?II", re.IGNORECASE)
_ANY_LEAD = re.compile(
    r".*(ECG|EKG).*|(lead[ _-]*)?((ML)?I{1,3}|aV[RLF]|(M?V|MCL|C[MCS])\d?R?|V[XYZ]|D[123])",
    re.IGNORECASE,
)
_MV_PER_UNIT = {"v": 1000.0, "mv": 1.0, "uv": 0.001}


def read_ecg(path: Path) -> tuple[NDArray[np.float32], float]:
    """The lead in mV, with NaN for a gap, and its sampling rate in Hz.

    `path` is the header, with or without `.hea`. The lead is MLII or II, or else the first.
    """
    header = path if path.suffix == ".hea" else Path(f"{path}.hea")
    try:
        if header.is_file():
            return _read_lead(header)
        if path.is_file():
            raise InputError("is not a WFDB header; give the record's .hea file", file=path)
        raise InputError("no such file")
    except InputError as error:
        raise InputError(error.cause, file=error.file or header) from None
    except OSError as error:
        name = Path(error.filename or header).name
        raise InputError(f"cannot read {name} ({error.strerror or error})", file=header) from None
    except Exception as error:  # The library raises a bare Exception for many faults.
        raise InputError(f"is a damaged WFDB record ({error})", file=header) from None


def _read_lead(header: Path) -> tuple[NDArray[np.float32], float]:
    try:
        import wfdb
    except ImportError:
        raise InputError(f"is a WFDB record; to read it, {how_to_install('wfdb')}") from None
    limits.require_size(header.stat().st_size, limits.MIB, "a WFDB header")
    if not header.read_bytes().strip():
        raise InputError("is empty")
    # The library fetches what looks like a URL. An absolute path does so only through "::".
    name = str(header.absolute().with_suffix(""))
    if "::" in name:
        raise InputError("has '::' in its path, which would be taken for a URL; rename it")
    declared = wfdb.rdheader(name)
    if isinstance(declared, wfdb.MultiRecord):
        raise InputError("is a WFDB record in segments; give the header of one segment")

    lead = _choose_lead([signal or "unnamed" for signal in declared.sig_name or ()])
    sampling_hz = float(declared.fs * declared.samps_per_frame[lead])
    if sampling_hz <= 0:
        raise InputError("has a sampling rate of 0")
    if declared.sig_len == 0:
        raise InputError("has no samples")
    mv_per_unit = _mv_per_unit(declared, lead, header)
    limits.require_shape((declared.sig_len or 0) * max(declared.samps_per_frame), declared.n_sig)
    record = wfdb.rdrecord(name, channels=[lead], smooth_frames=False)
    return (record.e_p_signal[0] * mv_per_unit).astype(np.float32), sampling_hz


def _choose_lead(names: list[str]) -> int:
    for pattern in (_LEAD_II, _ANY_LEAD):
        for index, name in enumerate(names):
            if pattern.fullmatch(name.strip()):
                return index
    raise InputError(
        f"has no ECG lead (such as II, V1 or ECG); its signals: {some(names) or 'none'}"
    )


def _mv_per_unit(declared: Any, lead: int, header: Path) -> float:
    name, unit = declared.sig_name[lead], declared.units[lead]
    # The library drops what is not ASCII, and so reads microvolts as volts.
    if unit == "V" and re.search(rb"/[\x80-\xff]+V", header.read_bytes()):
        unit = "uV"
    if unit.lower() not in _MV_PER_UNIT:
        raise InputError(f"gives lead {name} in {unit}, not in V, mV or uV")
    return _MV_PER_UNIT[unit.lower()]
