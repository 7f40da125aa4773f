"""The `export` command."""

import json
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from leadline.cli.display import Json, counted
from leadline.cli.errors import CommandError
from leadline.cli.options import (
    DecimalCommaOption,
    OutputOption,
    OwnDatabaseOption,
    SessionArgument,
    TokenOption,
    UrlOption,
)
from leadline.cli.sessions.opening import opened
from leadline.cli.terminal import note

_ITERATION = ("iteration", "phase", "evaluations", "x", "value", "step", "perturbation", "completed_at")


class Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"
    JSONL = "jsonl"
    FISHTEST = "fishtest"
    OPENBENCH = "openbench"
    OPENBENCH_INPUT = "openbench-input"


_OF_THE_ANSWER = (Format.FISHTEST, Format.OPENBENCH, Format.OPENBENCH_INPUT)


def export(
    session: SessionArgument,
    output: OutputOption = None,
    iterations: Annotated[bool, typer.Option("--iterations", help="The iterates, instead of the evaluations.")] = False,
    file_format: Annotated[
        Format | None,
        typer.Option(
            "--format", help="By default as the file ends, and otherwise csv. The last three write the answer instead."
        ),
    ] = None,
    decimal_comma: DecimalCommaOption = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format jsonl.")] = False,
) -> None:
    """Write a session's history as a table, or its answer for an engine."""
    from leadline.cli.files.destination import destination, write_csv, write_text, write_xlsx
    from leadline.cli.study.engines import answer_lines
    from leadline.spreadsheet import Sheet, evaluation_sheet

    form = _format(output, file_format, as_json, decimal_comma, iterations)
    noun, count = "iteration" if iterations else "evaluation", 0

    def rows() -> Iterator[Json]:
        nonlocal count
        for row in found.iterations() if iterations else found.evaluations():
            count += 1
            yield row

    with (
        opened(session, url, token, database) as found,
        destination(output, remedy="Choose another name, or pass --overwrite.", overwrite=overwrite) as file,
    ):
        details = found.details()
        if form in _OF_THE_ANSWER:
            noun, count = "parameter", details["dimension"]
            write_text(file, "".join(answer_lines(details, form)))
        elif form == Format.JSONL:
            for row in rows():
                write_text(file, json.dumps(row) + "\n")
        else:
            sheet = (
                Sheet.of(details["spec"], _ITERATION, decimal_comma=decimal_comma)
                if iterations
                else evaluation_sheet(details["spec"], details["measures"], decimal_comma=decimal_comma)
            )
            if form == Format.XLSX:
                write_xlsx(file, f"{noun}s", sheet, rows())
            else:
                write_csv(file, output, sheet, rows())
    if output:
        note(f"Wrote {counted(count, noun)} to {output}.")


def _format(output: Path | None, given: Format | None, as_json: bool, decimal_comma: bool, iterations: bool) -> Format:
    from leadline.cli.files.destination import is_workbook

    if as_json and given not in (None, Format.JSONL):
        raise CommandError(f"--json does not go with --format {given}. Leave one out.")
    is_lines = as_json or (output is not None and output.suffix.lower() in (".jsonl", ".ndjson", ".json"))
    form = given or (Format.JSONL if is_lines else Format.XLSX if is_workbook(output) else Format.CSV)
    if is_workbook(output) != (form == Format.XLSX):
        raise CommandError("A workbook is written to a file whose name ends in .xlsx, and nothing else is.")
    if decimal_comma and form not in (Format.CSV, Format.XLSX):
        raise CommandError(f"--decimal-comma is for CSV, and does not go with {form}. Leave it out.")
    if iterations and form in _OF_THE_ANSWER:
        raise CommandError(f"--format {form} writes the answer, and does not go with --iterations. Leave one out.")
    return form
