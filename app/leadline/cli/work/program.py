"""A program as a simulator."""

import dataclasses
import errno
import json
import os
import shutil
import signal
from collections.abc import Sequence

from leadline.cli.display import Json
from leadline.cli.errors import CommandError
from leadline.cli.files import FileError
from leadline.cli.files.output import read_output
from leadline.cli.work.placeholders import check_placeholders, fill
from leadline.cli.work.process import Finished, run_process
from leadline_client import Evaluation, EvaluationFailed

KEPT_ERROR_CHARACTERS = 1400


class CannotStart(BaseException):
    """The fault is this machine's and not the point's. As no `Exception`, it ends the worker and costs no attempt."""


def _require_program(name: str) -> None:
    if shutil.which(name):
        return
    if os.path.isfile(name) and os.path.dirname(name):
        remedy = f"It is not executable: run `chmod +x {name}`, or put its interpreter in front."
    elif os.path.isfile(name):
        remedy = f"For the file in this folder, write ./{name}, or put its interpreter in front."
    elif " " in name:
        remedy = "No shell reads the command, so leave out the quotes around it, or write sh -c '...'."
    else:
        remedy = "There is no such program. Check its path."
    raise CommandError(f"Cannot run {name!r}. {remedy}")


class Program:
    def __init__(self, command: Sequence[str], timeout: float | None) -> None:
        _require_program(command[0])
        self._name, *self._arguments = command
        self._timeout = timeout

    def check_placeholders(self, spec: Json) -> None:
        names = [parameter.get("name") for parameter in spec["parameters"]]
        if all(isinstance(name, str) for name in names):  # or else the server is about to refuse the spec
            check_placeholders(self._arguments, names)

    async def value(self, evaluation: Evaluation) -> float | list[float]:
        return self._read(await self._run(evaluation), gradient_length=None)

    async def gradient(self, evaluation: Evaluation) -> float | list[float]:
        return self._read(await self._run(evaluation), gradient_length=len(evaluation.x))

    async def _run(self, evaluation: Evaluation) -> Finished:
        fields = {field.name: getattr(evaluation, field.name) for field in dataclasses.fields(evaluation)}
        stdin = json.dumps(fields).encode() + b"\n"
        try:
            return await run_process([self._name, *fill(self._arguments, evaluation)], stdin, self._timeout)
        except OSError as error:
            hint = " If it is a script, check its #! line." if error.errno in (errno.ENOEXEC, errno.ENOENT) else ""
            raise CannotStart(f"Cannot run {self._name!r}: {error.strerror}.{hint}") from None

    def _read(self, finished: Finished, gradient_length: int | None) -> float | list[float]:
        if finished.exit_code != 0:
            raise _failure(self._describe_end(finished.exit_code), finished)
        try:
            return read_output(finished.output, gradient_length=gradient_length)
        except FileError as error:
            raise _failure(str(error), finished) from None

    def _describe_end(self, exit_code: int | None) -> str:
        if exit_code is None:
            return f"The program timed out after {self._timeout:g} seconds."
        if exit_code < 0:
            return f"The program was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})."
        return f"The program exited with code {exit_code}."


def _failure(cause: str, finished: Finished) -> EvaluationFailed:
    errors = finished.errors.decode(errors="replace").strip()[-KEPT_ERROR_CHARACTERS:]
    return EvaluationFailed(f"{cause} Its standard error ends:\n{errors}" if errors else cause)
