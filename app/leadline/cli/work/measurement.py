"""What one run measured: each output from its reader, or else from the end of standard output."""

import difflib
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline.cli.display import Json
from leadline.cli.errors import CommandError
from leadline.cli.files import FileError, quoted
from leadline.cli.files.output import last_line, match_result, parsed_json, read_output
from leadline.cli.terminal import note
from leadline.cli.work.readers import Reader, as_number
from leadline_client import EvaluationFailed, Impossible

VALUE, GRADIENT = "value", "gradient"
MAX_NOTES = 20

Measured = dict[str, float | list[float]]


@dataclass(frozen=True, slots=True)
class _Due:
    needed: bool
    length: int | None = None  # of a list


def reported_failure(output: bytes) -> EvaluationFailed | None:
    """The failure that a program states on its last line, as in {"error": "too short", "retry": false}."""
    said = parsed_json(output)
    if not isinstance(said, dict):
        return None
    error = said.get("error") if isinstance(said.get("error"), str) else None
    if said.get("retry") is False and (error or said.keys() == {"retry"}):
        return Impossible(error or "The simulator calls this point impossible.")
    has_result = said.get(VALUE) is not None or said.get(GRADIENT) is not None
    return EvaluationFailed(error) if error and as_number(error) is None and not has_result else None


def check_readers(readers: Collection[str], spec: Json) -> None:
    known = [VALUE, GRADIENT, *(each if isinstance(each, str) else each["name"] for each in spec.get("outputs", ()))]
    for name in sorted(set(readers) - set(known)):
        raise CommandError(f"[simulator.read] has {quoted(name)}, which is not in `outputs`. {_remedy(name, known)}")


def _remedy(name: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {near[0]!r}?" if near else "To keep it, add it to the study's `outputs`."


class Measurement:
    """Reads the runs of the session with these `details`."""

    def __init__(self, details: Json, readers: Mapping[str, Reader], *, versus_plays_first: bool = False) -> None:
        self._due = _due(details)
        self._readers = readers
        self._duels = details["measures"] == "difference"
        self._minimizes = details["direction"] == "minimize"
        self._sign = -1.0 if versus_plays_first else 1.0
        self._noted: set[str] = set()
        for name in readers.keys() - self._due.keys():
            raise CommandError(
                f"[simulator.read] has {quoted(name)}, and this session measures a {details['measures']}."
            )

    def read(self, output: bytes, files: Mapping[str, Path]) -> Measured:
        """Raises `FileError` if something that is needed cannot be read, and `EvaluationFailed` if it is not finite."""
        printed = self._printed(output)
        measured: Measured = {}
        for name, due in self._due.items():
            try:
                if name in self._readers:
                    found = self._by_reader(name, due, output, files.get(name))
                elif name == GRADIENT and VALUE not in self._due:
                    found = read_output(output, gradient_length=due.length)
                elif name == VALUE and due.needed and (len(self._due) == 1 or not printed):
                    found = self._value(output)
                elif name in printed or due.needed:
                    found = _from_object(name, due, printed, output)
                else:
                    continue
                measured[name] = _checked(name, due, found)
            except (FileError, EvaluationFailed) as error:
                if due.needed:
                    raise
                self._note_once(name, f"{error} It is only recorded, so the run counts.")
        return measured

    def _printed(self, output: bytes) -> Json:
        said = parsed_json(output)
        if not isinstance(said, dict):
            return {}
        printed = {**said.pop("outputs"), **said} if isinstance(said.get("outputs"), dict) else said
        if not any(reader.file is None for reader in self._readers.values()):
            for name in printed.keys() - self._due.keys() - {"error", "retry", "id", "attempt"}:
                self._note_once(
                    name, f"The simulator reports {quoted(name)}, which is not kept. {_remedy(name, self._due)}"
                )
        return printed

    def _by_reader(self, name: str, due: _Due, output: bytes, file: Path | None) -> float | list[float]:
        reader = self._readers[name]
        source = f"Cannot read {quoted(name)} from {reader.file or 'standard output'}"
        try:
            return reader.read(output if file is None else file.read_bytes(), is_list=due.length is not None)
        except FileNotFoundError:
            raise FileError(f"{source}: the simulator wrote no such file.") from None
        except OSError as error:
            raise FileError(f"{source}: {error.strerror}.") from None
        except FileError as error:
            raise FileError(f"{source}: {error}") from None

    def _value(self, output: bytes) -> float | list[float]:
        try:
            return read_output(output)
        except FileError as error:
            if not self._duels:
                raise
            if (lead := match_result(output)) is None:
                raise FileError(f"{error} Nor is there a score of fastchess or cutechess-cli.") from None
        if self._minimizes:
            self._note_once("", 'Warning: this study looks for the weakest engine. It needs direction = "maximize".')
        return self._sign * lead + 0.0

    def _note_once(self, key: str, text: str) -> None:
        if key not in self._noted and len(self._noted) < MAX_NOTES:
            self._noted.add(key)
            note(text)


def _due(details: Json) -> dict[str, _Due]:
    if details["measures"] == GRADIENT:
        return {GRADIENT: _Due(True, details["dimension"])}
    if not details["spec"].get("outputs"):
        return {VALUE: _Due(True)}
    from leadline.service.schemas.question import to_question  # slow to import, and most workers need none of it

    question = to_question(details["spec"])
    return {VALUE: _Due(question.needs_value)} | {
        each.name: _Due(each.needed, each.columns.stop - each.columns.start if each.is_list else None)
        for each in question.outputs
    }


def _from_object(name: str, due: _Due, printed: Json, output: bytes) -> float | list[float]:
    if not printed:
        line = last_line(output)
        raise FileError(
            f"The output {quoted(name)} is missing. The simulator's last line must be a JSON object that has it, and "
            f"is {quoted(line) if line else 'empty'}. Or say under [simulator.read] where to find it."
        )
    if name not in printed:
        raise FileError(f"The output {quoted(name)} is missing from the simulator's {quoted(last_line(output))}.")
    cells: list[Any] = printed[name] if isinstance(printed[name], list) else [printed[name]]
    numbers = [number for cell in cells if (number := math.nan if cell is None else as_number(cell)) is not None]
    if len(numbers) != len(cells) or (due.length is None and len(numbers) != 1):
        kind = "one number" if due.length is None else "a list of numbers"
        raise FileError(f"The output {quoted(name)} must be {kind}, and is {quoted(str(printed[name]))}.")
    return numbers[0] if due.length is None else numbers


def _checked(name: str, due: _Due, found: float | list[float]) -> float | list[float]:
    numbers = found if isinstance(found, list) else [found]
    what = f"The {name}" if name in (VALUE, GRADIENT) else f"The output {quoted(name)}"
    if due.length is not None and len(numbers) != due.length:
        raise FileError(f"{what} has {len(numbers):,} numbers, and must have {due.length:,}.")
    for number in numbers:
        if not math.isfinite(number):
            raise EvaluationFailed(f"{what} {'is' if due.length is None else 'holds'} {number}, which is not finite.")
    return found
