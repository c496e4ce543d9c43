"""Run a job in a process that can be lost, and keep the process for the next job.

`ProcessPoolExecutor` cannot stop one job, and loses all of them when one crashes. Nor may a Dask
worker start a `multiprocessing` child. So these are plain subprocesses, fed pickles through pipes.
"""

import faulthandler
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, cast

from fogward.errors import InputError, InputWarning, printable

_SERVE = f"from {__name__} import serve; serve()"
_GRACE_S = 5


@dataclass(frozen=True)
class Failure:
    """What a job gives in place of its value if it raises, crashes its process or hangs."""

    reason: str


Reply = tuple[Any, list[str]]
"""A job's value or Failure, and the InputWarnings that it gave."""


class _Process:
    def __init__(self) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # With a fixed hash seed, a job that walks a set of ids does so alike everywhere.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONHASHSEED": "0"},
            start_new_session=True,  # so that Ctrl-C is not taken for a crash
        )
        self._pipes = cast(tuple[IO[bytes], IO[bytes]], (self._child.stdin, self._child.stdout))
        self._was_killed = False

    @property
    def is_alive(self) -> bool:
        return not self._was_killed and self._child.poll() is None

    def call(self, job: bytes, timeout_s: float | None) -> Reply:
        requests, replies = self._pipes
        alarm = threading.Timer(timeout_s or threading.TIMEOUT_MAX, self.kill)
        alarm.daemon = True
        alarm.start()
        try:
            pickle.dump((job, timeout_s), requests)
            requests.flush()
            return cast(Reply, pickle.load(replies))
        except (EOFError, OSError, pickle.UnpicklingError):
            if self._was_killed and timeout_s:
                return Failure(f"timed out after {timeout_s:g} s"), []
            self.kill()
            code = self._child.wait()
            how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            return Failure(f"crashed its process ({how})"), []
        finally:
            alarm.cancel()

    def kill(self) -> None:
        """With whatever the job has started."""
        if not self._was_killed:
            self._was_killed = True
            with suppress(OSError):
                if sys.platform == "win32":
                    self._child.kill()
                else:
                    os.killpg(self._child.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._child.wait()
        for pipe in self._pipes:
            with suppress(OSError):
                pipe.close()


# Each batch has processes of its own, so that none holds an earlier version of a user's code.
_lock = threading.Lock()
_idle: dict[str, list[_Process]] = {}
_busy: dict[_Process, str] = {}
_ended: set[str] = set()


def run_isolated(batch: str, prepare: bytes, job: bytes, timeout_s: float | None) -> Reply:
    """Run a pickled job. A new process first runs `prepare`, with no timeout."""
    with _lock:
        if batch in _ended:
            return Failure("cancelled"), []
        is_new = not _idle.get(batch)
        process = _Process() if is_new else _idle[batch].pop()
        _busy[process] = batch
    try:
        if is_new and isinstance((reply := process.call(prepare, None))[0], Failure):
            process.kill()
            return reply
        return process.call(job, timeout_s)
    finally:
        with _lock:
            del _busy[process]
            if process.is_alive:
                _idle.setdefault(batch, []).append(process)
            else:
                process.close()


def end_batch(batch: str) -> None:
    with _lock:
        _ended.add(batch)
        for process in _idle.pop(batch, []):
            process.close()
        for process, owner in _busy.items():
            if owner == batch:
                process.kill()


def serve() -> None:
    """The child's side. Jobs get no standard input, and what they print goes to standard error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    inbox: queue.SimpleQueue[tuple[bytes, float | None]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(0)  # The parent is gone, so even a job under way is of no use.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        job, timeout_s = inbox.get()
        if timeout_s:  # An orphan that hangs while it holds the GIL would never hear `listen`.
            faulthandler.dump_traceback_later(timeout_s + _GRACE_S, file=nowhere, exit=True)
        replies.write(_attempt(job))
        replies.flush()
        faulthandler.cancel_dump_traceback_later()


def _attempt(job: bytes) -> bytes:
    try:
        with warnings.catch_warnings(record=True) as caught:
            value = pickle.loads(job)()
        doubts = [str(each.message) for each in caught if each.category is InputWarning]
        return pickle.dumps((value, doubts))
    except InputError as error:
        return pickle.dumps((Failure(str(error)), []))
    except (Exception, SystemExit) as error:
        return pickle.dumps((Failure(printable(f"{type(error).__name__}: {error}")), []))
