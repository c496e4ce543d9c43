import sys
from pathlib import Path

import numpy as np
import pytest

from fogward.errors import InputError
from fogward.formats.ecg import read_ecg


@pytest.fixture
def record(save):
    """A record of three samples, in which signal n (from 1) reads n, a gap, and -n."""

    def write(*names, unit="mV", first_line="bed {} 125 3", form="16"):
        levels = 100 * np.arange(1, len(names) + 1)
        save(np.array([levels, levels * 0 - 32768, -levels], "<i2").tobytes(), "bed.dat")
        signals = [f"bed.dat {form} 100/{unit} 16 0 0 0 0 {name}" for name in names]
        return save("\n".join([first_line.format(len(names)), *signals, ""]), "bed.hea")

    return write


def test_a_record_is_named_by_its_header_or_its_stem(record):
    header = record("II")
    for path in (header, header.with_suffix("")):
        lead, hz = read_ecg(path)
        np.testing.assert_array_equal(lead, np.float32([1, np.nan, -1]), strict=True)
        assert hz == 125


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["V1", "MLII"], 2),
        (["III", "I", "ii"], 3),
        (["ECG I", "ECG lead II"], 2),
        (["PLETH", "ABP", "V5", "V2"], 3),
        (["RESP", "ECG1"], 2),
        (["CVP", "aVR"], 2),
    ],
)
def test_lead_ii_is_preferred_and_then_the_first_ecg_lead(record, names, chosen):
    assert read_ecg(record(*names))[0][0] == chosen


@pytest.mark.parametrize(("unit", "mv"), [("uV", 0.001), ("µV", 0.001), ("V", 1000), ("mv", 1)])
def test_the_lead_is_in_millivolts(record, unit, mv):
    assert read_ecg(record("II", unit=unit))[0][0] == pytest.approx(mv)


def test_a_lead_with_several_samples_a_frame_keeps_its_own_rate(record):
    lead, hz = read_ecg(record("II", first_line="bed {} 125 1", form="16x3"))
    assert (len(lead), hz) == (3, 375)


@pytest.mark.parametrize(
    ("names", "options", "cause"),
    [
        (["HR", "SpO2"], {}, "has no ECG lead .* HR, SpO2"),
        ([], {}, "has no ECG lead .* none"),
        (["II"], {"unit": "mmHg"}, "gives lead II in mmHg"),
        (["II"], {"first_line": "bed {} 0 3"}, "has a sampling rate of 0"),
        (["II"], {"first_line": "bed {} 125 0"}, "has no samples"),
        (["II"], {"first_line": "bed {} 125 3000"}, "is a damaged WFDB record"),
        (["II"], {"first_line": "bed {} 125 9000000000"}, "has .* past the limit"),
        (["II"], {"first_line": "?"}, "is a damaged WFDB record"),
        ([], {"first_line": ""}, "is empty"),
        ([], {"first_line": "bed/1 1 125 3\npart 3"}, "is a WFDB record in segments"),
    ],
)
def test_a_record_that_cannot_be_used_says_why(record, names, options, cause):
    with pytest.raises(InputError, match=rf"bed\.hea: {cause}"):
        read_ecg(record(*names, **options))


def test_a_missing_or_wrong_file_is_named(record):
    header = record("II")
    with pytest.raises(InputError, match=r"bed\.dat: is not a WFDB header"):
        read_ecg(header.with_suffix(".dat"))
    header.with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"bed\.hea: cannot read bed\.dat"):
        read_ecg(header)
    with pytest.raises(InputError, match=r"other\.hea: no such file"):
        read_ecg(header.with_name("other"))


def test_a_path_is_never_taken_for_a_url(record, monkeypatch):
    header = record("II")
    monkeypatch.chdir(header.parent)
    with pytest.raises(InputError, match="taken for a URL"):
        read_ecg(header.rename(Path("a::b.hea")))


def test_without_the_library_the_error_names_the_extra(record, monkeypatch):
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(InputError, match="its extra `wfdb`"):
        read_ecg(record("II"))


def test_a_public_record_without_lead_ii_gives_its_first_lead(shared):
    lead, hz = read_ecg(shared / "data" / "mitdb" / "104")
    assert (len(lead), hz) == (650_000, 360)
    assert lead[0] == pytest.approx((994 - 1024) / 200)
