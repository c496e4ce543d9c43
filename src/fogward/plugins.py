"""Find a user's own function by name."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from fogward.errors import InputError


def load_function(name: str) -> Callable[..., Any]:
    """`package.module:function`, also from the working folder, or `path/to/file.py:function`."""
    where, _, attribute = name.rpartition(":")
    if not (where and attribute):
        raise InputError(f"{name!r} should be module:function, or file.py:function")
    try:
        module = _module(where)
    except Exception as error:
        raise InputError(
            f"cannot be loaded ({type(error).__name__}: {error})", file=where
        ) from None
    function = getattr(module, attribute, None)
    if not callable(function):
        raise InputError(f"has no function {attribute!r}", file=where)
    return cast(Callable[..., Any], function)


def _module(where: str) -> ModuleType:
    if not where.endswith(".py"):
        if str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        return importlib.import_module(where)
    spec = importlib.util.spec_from_file_location(f"fogward_plugin_{Path(where).stem}", where)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
