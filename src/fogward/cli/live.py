"""What the commands of the live system share."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from fogward.errors import InputError, how_to_install

DEFAULT_STATE = Path("fogward-state")


def _tls_option(*flags: str, help: str) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="TLS")


BrokerUrl = Annotated[
    str,
    typer.Option(
        "--broker",
        envvar="FOGWARD_BROKER",
        metavar="URL",
        help="mqtts://user:password@host:port, or mqtt:// on loopback.",
    ),
]
State = Annotated[Path, typer.Option(metavar="FOLDER", help="Where all that is stored goes.")]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 for any.")]
CaFile = Annotated[Path | None, _tls_option(help="Trust these authorities, not the system's.")]
TlsCert = Annotated[Path | None, _tls_option(help="The certificate to serve, as PEM.")]
TlsKey = Annotated[Path | None, _tls_option(help="Its private key.")]
NoTls = Annotated[bool, _tls_option("--no-tls", help="Allow plain connections beyond loopback.")]


@contextmanager
def live_imports() -> Iterator[None]:
    """Name the extra if it is missing, and have the process say what it is doing."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(f"the live system needs {error.name}: {how_to_install('live')}") from None
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("fogward").setLevel(logging.INFO)
