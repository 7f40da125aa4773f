"""A study file, in TOML or JSON, as the spec of a session."""

import datetime
import difflib
import hashlib
import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import printed_number
from leadline.cli.files.text import read_text
from leadline.cli.study.keywords import KEYWORDS, keyword
from leadline.cli.study.outputs import read_outputs, read_targets
from leadline.cli.study.parameters import pasted_parameters, read_parameters
from leadline.cli.study.syntax import parse

# Fields whose numbers are taken also when they stand in quotes.
_NUMBERS = {"budget", "seed", "parallelism", "lease_seconds", "max_attempts", "validation", "target", "plateau"}
_NUMBERS |= {"min", "max", "start", "step", "spread", "values", "sd"}


@dataclass(frozen=True)
class Study:
    path: Path
    spec: dict[str, Any]
    """Always with a name. Its fields are left for the server to judge."""
    simulator: Any
    """The table `simulator` as it was written, or None. It stays on this machine, and is no part of the spec."""
    is_named: bool
    """Whether the file gives the name. Otherwise it is made from the spec."""
    measurements: list[Path]
    """Tables of earlier runs."""
    encoding: str | None

    @property
    def database(self) -> Path:
        """Where `leadline run` keeps the study's runs, unless it is told otherwise."""
        return self.path.with_suffix(".db")

    def may_have_named(self, session: str | None) -> bool:
        """Whether a version of this file with no `name` could have given a session this one."""
        return re.fullmatch(rf"{re.escape(_stem(self.path))}-[0-9a-f]{{8}}", session or "") is not None


def read_study(path: Path, encoding: str | None = None) -> Study:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise FileError(f'{path} is a table. A study is TOML or JSON, and names its table: parameters = "{path.name}".')
    text = read_text(path, encoding)
    try:
        study = parse(path, text)
        _check_required(path, study)
        simulator = study.pop("simulator", None)
        measurements = _measurements(path, study.pop("measurements", []))
        study["parameters"] = _parameters(path, study["parameters"], encoding)
        if "outputs" in study:
            study["outputs"] = _outputs(path, study["outputs"], encoding)
        if isinstance(study.get("constraints"), str):
            study["constraints"] = [study["constraints"]]
        spec: dict[str, Any] = _as_json(path, "", study)
    except RecursionError:
        raise FileError(f"{path} is nested too deeply to be a study.") from None
    name = spec.pop("name", None)
    spec = {"name": _stable_name(path, spec) if name is None else name, **spec}
    return Study(path, spec, simulator, name is not None, measurements, encoding)


def _check_required(path: Path, study: Any) -> None:
    if not isinstance(study, dict) or not study:
        raise FileError(f"{path} holds no study, which needs `parameters` and a `budget`. See `leadline init`.")
    for field in ("parameters", "budget"):
        if field in study:
            continue
        if near := [key for key in study if difflib.get_close_matches(key.lower(), [field])]:
            raise FileError(f"{path}: {quoted(near[0])} is unknown. Did you mean {field!r}?")
        raise FileError(f"{path} has no `{field}`. Add it; in TOML, `budget` must stand above the first [table].")


def _parameters(path: Path, given: Any, encoding: str | None) -> Any:
    """The protocol's list, from a list, from a file's name, from pasted lines, or from a table keyed by name."""
    if isinstance(given, str):
        return pasted_parameters(path, given) if "\n" in given else read_parameters(_beside(path, given), encoding)
    given = _as_list(given)
    if not isinstance(given, list) or not all(isinstance(fields, dict) for fields in given):
        raise FileError(
            f"{path}: `parameters` must name a CSV file, or be a list with a name, min and max for each. "
            "In TOML, start each with [[parameters]], in double brackets."
        )
    return [_without_infinite_bounds(fields) for fields in given]


def _without_infinite_bounds(fields: dict[str, Any]) -> dict[str, Any]:
    def is_no_bound(key: str, value: Any) -> bool:
        number = printed_number(value.strip()) if isinstance(value, str) else value
        return (key, number) in (("min", -math.inf), ("max", math.inf))

    return {key: value for key, value in fields.items() if not is_no_bound(key, value)}


def _outputs(path: Path, given: Any, encoding: str | None) -> Any:
    """As for the parameters. An output's `target` may name a table too, whose rows make it a list."""
    if isinstance(given, str):
        if not Path(given).suffix and not _beside(path, given).exists():
            raise FileError(f"{path}: `outputs` is a table's file, or a list such as [{json.dumps(given)}].")
        return read_outputs(_beside(path, given), encoding)
    given = _as_list(given)
    for output in given if isinstance(given, list) else ():
        target = output.get("target") if isinstance(output, dict) else None
        if isinstance(target, str) and printed_number(target.strip()) is None:
            targets = read_targets(_beside(path, target), encoding)
            if "sd" in targets and "sd" in output:
                raise FileError(f"{path}: `sd` is given both here and in {target}. Keep only one.")
            output |= targets
    return given


def _measurements(path: Path, given: Any) -> list[Path]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise FileError(f'{path}: `measurements` names a table of earlier runs, or a list of them: "runs.csv".')
    return [_beside(path, name) for name in names]


def _beside(study: Path, name: str) -> Path:
    return study.parent / name.replace("\\", "/")


def _as_list(given: Any) -> Any:
    """`[parameters.rate]` is short for `[[parameters]]` with that name."""
    if isinstance(given, dict) and all(isinstance(each, dict) and "name" not in each for each in given.values()):
        return [{"name": name, **fields} for name, fields in given.items()]
    return given


def _as_json(path: Path, field: str, value: Any) -> Any:
    """The value as JSON can carry it. Whole numbers become integers, so that 5 and 5.0 make the same spec."""
    last = field.rpartition(".")[2].partition("[")[0]
    match value:
        case str() if last in KEYWORDS:
            return keyword(last, value) or value
        case str() if last in _NUMBERS and (number := printed_number(value.strip())) is not None:
            return int(value) if re.fullmatch(r"[0-9]{1,30}", value) else _as_json(path, field, number)
        case {"choices": _, "start": str() as start}:  # a choice that looks like a number is text all the same
            return _as_json(path, field, value | {"start": None}) | {"start": start}
        case dict():
            return {key: _as_json(path, f"{field}.{key}".lstrip("."), item) for key, item in value.items()}
        case list():
            return [_as_json(path, f"{field}[{index}]", item) for index, item in enumerate(value)]
        case float() if not math.isfinite(value):
            raise FileError(f"{path}: {quoted(field)} is {value}. Give a finite number, or leave it out.")
        case float() if value.is_integer() and abs(value) < 2**53:
            return int(value)
        case datetime.datetime() if datetime.MINYEAR < value.year < datetime.MAXYEAR:
            return value.astimezone(datetime.UTC).isoformat()
        case datetime.date() | datetime.time():
            raise FileError(f"{path}: {quoted(field)} needs a day and a time, as in 2027-01-05T18:00:00, or quotes.")
    return value


def _stable_name(path: Path, spec: dict[str, Any]) -> str:
    """The same study gets the same name, and so the same session."""
    digest = hashlib.sha256(json.dumps(spec, sort_keys=True).encode()).hexdigest()
    return f"{_stem(path)}-{digest[:8]}"


def _stem(path: Path) -> str:
    return re.sub(r"[^\w.]+", "-", path.stem).strip("-.")[:40] or "study"
