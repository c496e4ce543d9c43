import os
import signal
import sys
import time
import warnings
from functools import partial

import pytest

from fogward.errors import InputError, InputWarning
from fogward.studies.runner import Failure, run_jobs


def test_a_job_that_raises_crashes_or_hangs_fails_alone():
    jobs = {
        "before": partial(pow, 2, 3),
        "raises": partial(int, "x"),
        "exits": partial(sys.exit, 3),
        "dies": partial(os._exit, 7),
        "is killed": partial(signal.raise_signal, signal.SIGKILL),
        "hangs": partial(time.sleep, 600),
        "after": partial(pow, 2, 4),
    }
    seen = []
    values = run_jobs(jobs, workers=2, timeout_s=2, on_progress=lambda *counts: seen.append(counts))
    assert list(values.items()) == [
        ("before", 8),
        ("raises", Failure("ValueError: invalid literal for int() with base 10: 'x'")),
        ("exits", Failure("SystemExit: 3")),
        ("dies", Failure("crashed its process (exit code 7)")),
        ("is killed", Failure(f"crashed its process ({signal.strsignal(signal.SIGKILL)})")),
        ("hangs", Failure("timed out after 2 s")),
        ("after", 16),
    ]
    assert seen == [(done, 7) for done in range(1, 8)]


def test_a_process_serves_many_jobs_and_ends_with_them():
    [pid] = set(run_jobs(dict.fromkeys("abc", os.getpid), workers=1).values())
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


def test_printing_goes_to_standard_error_and_a_warning_comes_once(capfd):
    doubt = partial(warnings.warn, "odd", InputWarning)
    with pytest.warns(InputWarning, match="odd") as caught:
        run_jobs({"a": partial(os.write, 1, b"chatter"), "b": doubt, "c": doubt}, workers=1)
    assert (len(caught), *capfd.readouterr()) == (1, "", "chatter")


def test_a_journal_cut_short_keeps_its_whole_lines_and_no_failure(tmp_path):
    journal = tmp_path / "new/journal.jsonl"
    jobs = {"a": os.getpid, "failed": partial(int, "x"), "cut": os.getpid}
    first = run_jobs(jobs, workers=1, journal=journal)
    journal.write_bytes(journal.read_bytes()[:-4])
    second = run_jobs(jobs | {"failed": partial(int, "5")}, workers=1, journal=journal)
    assert (second["a"], second["failed"]) == (first["a"], 5)
    assert second["cut"] != first["cut"]
    assert run_jobs(jobs, journal=journal) == second


def test_another_file_is_not_taken_for_a_journal(tmp_path):
    (path := tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a fogward-journal/1"):
        run_jobs({"a": os.getpid}, journal=path)
    assert path.read_text() == "mine"
