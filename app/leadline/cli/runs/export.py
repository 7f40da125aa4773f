"""The `export` command."""

import json
from enum import StrEnum
from typing import Annotated

import typer

from leadline.cli.display import counted
from leadline.cli.errors import CommandError
from leadline.cli.options import DecimalCommaOption, OutputOption, SessionArgument, TokenOption, UrlOption, connect
from leadline.cli.terminal import note

_EVALUATION = (
    "id",
    "iteration",
    "status",
    "x",
    "seed",
    "value",
    "error",
    "worker",
    "attempts",
    "seconds",
    "completed_at",
)
_ITERATION = ("iteration", "phase", "evaluations", "x", "value", "step", "perturbation", "completed_at")


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


def export(
    session: SessionArgument,
    output: OutputOption = None,
    iterations: Annotated[bool, typer.Option("--iterations", help="The iterates, instead of the evaluations.")] = False,
    file_format: Annotated[
        Format | None, typer.Option("--format", help="By default jsonl for a file that ends so, and otherwise csv.")
    ] = None,
    decimal_comma: DecimalCommaOption = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format jsonl.")] = False,
) -> None:
    """Write a session's history as CSV or JSON Lines."""
    from leadline.cli.files.destination import destination, marked_header, refuse_workbook
    from leadline.spreadsheet import Sheet

    refuse_workbook(output)
    suffix = output.suffix.lower() if output else ""
    as_lines = as_json or (file_format == Format.JSONL if file_format else suffix in (".jsonl", ".ndjson", ".json"))
    if as_lines and (decimal_comma or file_format == Format.CSV):
        raise CommandError("JSON Lines goes with neither --decimal-comma nor --format csv. Leave one out.")

    count = 0
    with (
        connect(url, token) as client,
        destination(output, remedy="Choose another name, or pass --overwrite.", overwrite=overwrite) as write,
    ):
        details = client.session(session).details()
        found = client.session(details["id"])
        names = [parameter["name"] for parameter in details["spec"]["parameters"]]
        fields = [details["measures"] if field == "value" else field for field in _EVALUATION]
        sheet = Sheet(_ITERATION if iterations else fields, names, decimal_comma=decimal_comma)
        if not as_lines:
            write(marked_header(sheet.header(), output))
        for row in found.iterations() if iterations else found.evaluations():
            write(json.dumps(row) + "\n" if as_lines else sheet.lines([row]))
            count += 1
    if output:
        note(f"Wrote {counted(count, 'iteration' if iterations else 'evaluation')} to {output}.")
