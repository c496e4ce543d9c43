"""manifest.json: the settings and versions behind a study's results."""

import json
import os
import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from fogward import __version__

_PACKAGES = "numpy", "numba", "highspy", "polars", "distributed"


def write_manifest(folder: Path, file_format: str, content: Mapping[str, object]) -> None:
    versions = {"fogward": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    machine = {"platform": platform.platform(), "cores": os.cpu_count()}
    manifest = {"format": file_format, "versions": versions, "machine": machine, **content}
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
