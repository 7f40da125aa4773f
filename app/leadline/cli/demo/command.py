"""The command itself."""

from typing import Annotated

import typer


def demo(
    stay: Annotated[bool, typer.Option("--stay", help="Keep the server and its dashboard until Ctrl-C.")] = False,
) -> None:
    """Optimize a simulated clinic, with a server and workers."""
    from leadline.cli.demo.show import show
    from leadline.cli.signals import run_until_signal

    run_until_signal(show(stay))
