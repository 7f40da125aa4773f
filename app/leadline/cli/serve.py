"""`leadline serve`."""

import dataclasses
import inspect
import os
from typing import Annotated, Literal

import typer

from leadline.cli.database import DEFAULT_DATABASE, DatabaseOption, explained
from leadline.service.schemas.limits import Limits


def serve(
    host: Annotated[
        str, typer.Option(envvar="LEADLINE_HOST", help="The address to listen on. Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="LEADLINE_PORT", min=0, max=65535, help="0 takes a free one.")] = 8765,
    database: DatabaseOption = DEFAULT_DATABASE,
    workers: Annotated[int, typer.Option(envvar="LEADLINE_WORKERS", min=1, help="Server processes.")] = 1,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(envvar="LEADLINE_LOG_LEVEL", case_sensitive=False, help="debug logs every request."),
    ] = "info",
    allow_host: Annotated[
        list[str] | None,
        typer.Option(envvar="LEADLINE_ALLOW_HOST", metavar="NAME", help="A proxy's name for a server on loopback."),
    ] = None,
    exit_with_stdin: Annotated[bool, typer.Option("--exit-with-stdin", hidden=True)] = False,
    **limits: int,
) -> None:
    """Run the server and its dashboard."""
    from leadline.api import process, shutdown
    from leadline.api.settings import Settings

    if exit_with_stdin:
        shutdown.stop_after(_read_stdin_to_its_end)
    allowed_hosts = frozenset(name.lower() for name in allow_host or ())
    settings = Settings(database, host, port, workers, log_level, allowed_hosts, Limits(**limits))
    with explained():
        process.serve(settings, lambda url: print(f"Leadline is serving at {url}", flush=True))


def _read_stdin_to_its_end() -> None:
    while os.read(0, 4096):  # `sys.stdin` would hold a lock that Python needs when it exits
        pass


def _with_a_flag_for_each_limit(signature: inspect.Signature) -> inspect.Signature:
    flags = [
        inspect.Parameter(
            limit.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=typer.Option(limit.default, envvar=f"LEADLINE_{limit.name.upper()}", min=1, **limit.metadata),
            annotation=int,
        )
        for limit in dataclasses.fields(Limits)
    ]
    return signature.replace(parameters=[*list(signature.parameters.values())[:-1], *flags])


serve.__signature__ = _with_a_flag_for_each_limit(inspect.signature(serve))  # type: ignore[attr-defined]
