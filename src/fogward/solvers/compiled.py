"""How kernels are compiled, where they are cached, and how the user hears of it."""

import getpass
import logging
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config, event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


# Without allocation Numba needs no reference counts, which it would otherwise update for every
# array of every tuple in every inner call.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile a function of arrays and numbers. It releases the GIL, and cannot allocate."""
    options: dict[str, Any] = _OPTIONS | {"nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        folder = _private_temporary_folder()
    if folder is not None:
        setattr(config, "CACHE_DIR", str(folder))  # noqa: B010 (Numba's settings are untyped)
    return cast(F, numba.njit(cache=folder is not None, **options)(function))


def inner(function: F, **options: Any) -> F:
    """For what only kernels call. It compiles quicker, and is plain Python to other callers."""
    return register_jitable(**_OPTIONS, no_cfunc_wrapper=True, **options)(function)


def vectorised(function: F) -> F:
    """An inner function that may add in any order, and so with the CPU's vector instructions."""
    return inner(function, fastmath={"reassoc", "nsz"})


def view(function: F) -> F:
    """An inner function that returns a slice, which it can only by being copied into its caller."""
    return cast(F, numba.njit(inline="always")(function))


def _private_temporary_folder() -> Path | None:
    """A cache holds code, so only a folder that nobody else can write to will do."""
    try:
        folder = Path(tempfile.gettempdir(), f"fogward-kernels-{getpass.getuser()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            mode = folder.lstat().st_mode
    except (OSError, KeyError):
        return None
    return folder if stat.S_ISDIR(mode) and not mode & 0o077 else None


def rehearsal(run_every_kernel: Callable[[], None]) -> Callable[[], None]:
    """Make a function run once a process, and say so if it has to compile, not just load."""

    @cache
    def rehearse() -> None:
        with event.install_listener("numba:compile", _Announcer()):
            run_every_kernel()

    return rehearse


class _Announcer(event.Listener):
    def on_start(self, _: object) -> None:
        _announce()

    def on_end(self, _: object) -> None:
        pass


@cache
def _announce() -> None:
    logging.getLogger("fogward").warning(
        "Compiling the solver. This takes under half a minute, and happens once."
    )
