"""A program as a simulator."""

import asyncio
import dataclasses
import errno
import json
import os
import shlex
import signal
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from leadline.cli.display import Json
from leadline.cli.errors import ExitCode
from leadline.cli.files import FileError
from leadline.cli.files.output import decoded
from leadline.cli.work.arguments import Arguments
from leadline.cli.work.folders import Folders
from leadline.cli.work.measurement import Measured, Measurement, check_readers, reported_failure
from leadline.cli.work.placeholders import BUILT_IN, Placeholders, joined, values_of
from leadline.cli.work.process import KEPT_OUTPUT_BYTES, Finished, run_process
from leadline.cli.work.settings import Settings
from leadline.cli.work.watchdog import Watchdog
from leadline_client import Evaluation, EvaluationFailed, Impossible

KEPT_ERROR_CHARACTERS = 1200
SEARCHED_OUTPUT_BYTES = 64 << 20  # where a reader searches standard output, the result may stand far from its end
NAMED_PARAMETERS = 10


class CannotWork(BaseException):
    """The fault is this machine's and not the point's. As no `Exception`, it ends the worker and costs no attempt."""

    def __init__(self, message: str, exit_code: ExitCode = ExitCode.BAD_INPUT) -> None:
        super().__init__(message)
        self.exit_code = exit_code


@dataclass(slots=True)
class Run:
    command: list[str]
    seconds: float
    exit_code: int | None  # None after a time-out
    measured: Measured = dataclasses.field(default_factory=dict)
    failure: EvaluationFailed | None = None
    complaint: str = ""
    """What was said of a failure that need not be the point's: the program's own words, or what could not be read."""
    kept: Path | None = None


class Program:
    """Made from a study's spec, so that mistakes show before anything starts. To run it, enter `working_on`."""

    def __init__(self, settings: Settings, spec: Json) -> None:
        self._settings = settings
        self._name = settings.command[0]
        check_readers(settings.readers, spec)
        self.placeholders = placeholders = Placeholders(spec)
        self._arguments = Arguments(settings.command, placeholders)
        self._folders = Folders(settings.runs, settings, placeholders) if settings.runs else None
        files = {name: reader.file for name, reader in settings.readers.items() if reader.file}
        self._files = {name: placeholders.parse(file, file) for name, file in files.items()}
        searches = settings.impossible or len(files) < len(settings.readers)
        self._kept_output = SEARCHED_OUTPUT_BYTES if searches else KEPT_OUTPUT_BYTES
        self._watchdog = Watchdog()

    def working_on(self, details: Json) -> Self:
        first = self._arguments.versus_plays_first
        self._measurement = Measurement(details, self._settings.readers, versus_plays_first=first)
        return self

    def __enter__(self) -> Self:
        self._watchdog.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._watchdog.__exit__()
        if self._folders:
            self._folders.tidy()

    @property
    def reads_standard_input(self) -> bool:
        """Whether nothing else can bring the parameters to the program."""
        return self.placeholders.used <= set(BUILT_IN) and not self._settings.templates

    def warning(self) -> str | None:
        """Of parameters that reach the simulator nowhere."""
        unused = self.placeholders.unused()
        if not unused or (self.reads_standard_input and not self._settings.has_table):
            return None
        shown = unused[:NAMED_PARAMETERS]
        more = f" and {len(unused) - len(shown):,} more" if len(unused) > len(shown) else ""
        hints = "".join(f" {hint}: is that {name!r}?" for name in shown if (hint := self.placeholders.near_miss(name)))
        return (
            f"Neither the command nor a template has a placeholder for {', '.join(map(repr, shown))}{more}. "
            f"The simulator cannot see {'them' if len(unused) > 1 else 'it'}, unless it reads standard input.{hints}"
        )

    async def run(self, evaluation: Evaluation, *, keep_failed: bool = True) -> Run:
        values = values_of(evaluation)
        command = [self._name, *self._arguments.fill(values)]
        files = {name: joined(pieces, values) for name, pieces in self._files.items()}
        own = self._new_folder(f"{evaluation.id}-{evaluation.attempt}", values, files)
        folder = own or self._settings.directory
        run = None
        try:
            started = time.monotonic()
            finished = await self._execute(command, evaluation, folder)
            run = Run(command, time.monotonic() - started, finished.exit_code)
            if own or len(finished.output) > KEPT_OUTPUT_BYTES:  # long files must not hold up the leases' renewal
                await asyncio.to_thread(self._read, run, finished, folder, files)
            else:
                self._read(run, finished, folder, files)
            has_failed = run.failure is not None and not isinstance(run.failure, Impossible)
            if own and (self._settings.keep or (has_failed and keep_failed)):
                _keep(own, run, finished)
            return run
        finally:
            if own and self._folders and not (run and run.kept):
                self._folders.remove(own)

    def discard(self, run: Run) -> None:
        if self._folders and run.kept:
            self._folders.remove(run.kept)

    def _new_folder(self, name: str, values: Json, files: dict[str, str]) -> Path | None:
        try:
            return self._folders.make(name, values, files.values()) if self._folders else None
        except FileError as error:
            raise CannotWork(str(error)) from None
        except OSError as error:
            cause = f"Cannot prepare a run in {self._settings.runs}: {error.strerror}."
            raise CannotWork(f"{cause} `folder` under [simulator] names another place.", ExitCode.FAILED) from None

    async def _execute(self, command: list[str], evaluation: Evaluation, folder: Path) -> Finished:
        fields = {field.name: getattr(evaluation, field.name) for field in dataclasses.fields(evaluation)}
        if evaluation.versus is None:
            del fields["versus"], fields["versus_params"]
        stdin, timeout = json.dumps(fields).encode() + b"\n", self._settings.timeout
        try:
            return await run_process(
                command, stdin, timeout, folder=folder, watchdog=self._watchdog, kept_output=self._kept_output
            )
        except ValueError as error:
            raise CannotWork(f"Cannot run {self._name!r}: {error}.") from None
        except OSError as error:
            hint = " If it is a script, check its #! line." if error.errno in (errno.ENOEXEC, errno.ENOENT) else ""
            raise CannotWork(f"Cannot run {self._name!r}: {error.strerror}.{hint}") from None

    def _read(self, run: Run, finished: Finished, folder: Path, files: dict[str, str]) -> None:
        run.failure = self._impossible(finished) or reported_failure(finished.output)
        if run.failure:
            return
        if finished.exit_code != 0:
            cause, said = self._describe_end(finished.exit_code), _last_words(finished, or_output=True)
            run.complaint = said if (finished.exit_code or 0) > 0 else ""
        else:
            try:
                run.measured = self._measurement.read(finished.output, {name: folder / files[name] for name in files})
                return
            except (FileError, EvaluationFailed) as error:
                cause, said = str(error), _last_words(finished, or_output=bool(self._settings.readers))
                run.complaint = cause + said if isinstance(error, FileError) else ""
        run.failure = EvaluationFailed(f"{cause}{self._forgotten_file(folder, said)}{said}")

    def _impossible(self, finished: Finished) -> Impossible | None:
        for stream in (finished.errors, finished.output) if (pattern := self._settings.impossible) else ():
            if pattern and (found := pattern.search(text := decoded(stream))):
                line = text[text.rfind("\n", 0, found.start()) + 1 :].partition("\n")[0]
                return Impossible(line.strip() or "The simulator calls this point impossible.")
        return None

    def _forgotten_file(self, folder: Path, said: str) -> str:
        """A file beside the study that a failed run speaks of, and did not have."""
        with suppress(OSError):
            for path in self._settings.home.iterdir() if self._folders else ():
                if (
                    path.suffix
                    and path.name in said
                    and path != self._settings.runs
                    and not (folder / path.name).exists()
                ):
                    return f" If it needs {path.name}, add that to `files` under [simulator]."
        return ""

    def _describe_end(self, exit_code: int | None) -> str:
        if exit_code is None:
            return f"The program timed out after {self._settings.timeout:g} seconds."
        if exit_code < 0:
            return f"The program was ended by signal {-exit_code} ({signal.strsignal(-exit_code)})."
        return f"The program exited with code {exit_code}."


def _last_words(finished: Finished, *, or_output: bool) -> str:
    streams = {"standard error": finished.errors, "output": finished.output[-KEPT_OUTPUT_BYTES:] if or_output else b""}
    for name, stream in streams.items():
        if words := decoded(stream).strip()[-KEPT_ERROR_CHARACTERS:]:
            return f" Its {name} ends:\n{words}"
    return ""


def _keep(folder: Path, run: Run, finished: Finished) -> None:
    run.kept = folder
    logs = {
        "command": os.fsencode(shlex.join(run.command) + "\n"),
        "stdout": finished.output,
        "stderr": finished.errors,
    }
    with suppress(OSError):
        for name, data in logs.items():
            (folder / f"leadline-{name}.txt").write_bytes(data)
    if run.failure:
        run.failure = type(run.failure)(f"{run.failure}\nIts files are kept in {folder}.")
