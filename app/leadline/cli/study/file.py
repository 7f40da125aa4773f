"""A study file, in TOML or JSON, as the spec of a session."""

import datetime
import difflib
import hashlib
import json
import math
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.numbers import printed_number
from leadline.cli.files.text import read_text
from leadline.cli.study.keywords import KEYWORDS, keyword
from leadline.cli.study.parameters import read_parameters

# Fields whose numbers are taken also when they stand in quotes.
_NUMBERS = {"budget", "seed", "parallelism", "lease_seconds", "max_attempts", "validation", "target", "plateau"}
_NUMBERS |= {"min", "max", "start"}
_ADVICE = {
    r"^\s*(//|/\*)": "JSON has no comments, and those of TOML start with #.",
    r"^\s*[]}]|,\s*[]}]": "Look for a comma too many before the bracket.",
    r"[“”„‘’]": 'Use straight quotes (").',
    r"\xa0": "Replace the no-break space by a plain one.",
    r"[=:]\s*-?[0-9]+,[0-9]": "Write numbers with a decimal point and no marks between thousands.",
    r"[=:]\s*-?(\.[0-9]|[0-9]+\.(?![0-9]))": "Put a digit on each side of a decimal point.",
    r"\\": "Write paths with / rather than \\.",
    r"[=:]\s*(True|False)\b": "Write true and false in lower case.",
    r"[=:]\s*(?!true|false|null|inf)[A-Za-z]": 'Put text in quotes (").',
}


@dataclass(frozen=True)
class Study:
    path: Path
    spec: dict[str, Any]
    """Always with a name. Its fields are left for the server to judge."""
    simulator: Any
    """The table `simulator` as it was written, or None. It stays on this machine, and is no part of the spec."""

    @property
    def database(self) -> Path:
        """Where `leadline run` keeps the study's runs, unless it is told otherwise."""
        return self.path.with_suffix(".db")


def read_study(path: Path, encoding: str | None = None) -> Study:
    if path.suffix.lower() in (".csv", ".tsv"):
        raise FileError(f'{path} is a table. A study is TOML or JSON, and names its table: parameters = "{path.name}".')
    text = read_text(path, encoding)
    try:
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        study = _from_json(path, text) if is_json else _from_toml(path, text)
        _check_required(path, study)
        simulator = study.pop("simulator", None)
        study["parameters"] = _parameters(path, study["parameters"], encoding)
        spec: dict[str, Any] = _as_json(path, "", study)
    except RecursionError:
        raise FileError(f"{path} is nested too deeply to be a study.") from None
    name = spec.pop("name", None)
    return Study(path, {"name": _stable_name(path, spec) if name is None else name, **spec}, simulator)


def _from_toml(path: Path, text: str) -> Any:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        found = re.match(r"line ([0-9]+)", place)
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        raise _syntax_error(path, text, line, f"not valid TOML: {cause}") from None


def _from_json(path: Path, text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, value in pairs:
            if key in fields:
                raise FileError(f"{path}: {quoted(key)} is given twice in one object. Keep only one.")
            fields[key] = value
        return fields

    try:
        return json.loads(text, object_pairs_hook=without_repeats) if text.strip() else {}
    except json.JSONDecodeError as error:
        raise _syntax_error(path, text, error.lineno, f"not valid JSON: {error.msg}") from None
    except ValueError:
        raise FileError(f"{path} holds a number with too many digits.") from None


def _syntax_error(path: Path, text: str, line: int, cause: str) -> FileError:
    content = text.split("\n")[line - 1]
    advice = next((advice for sign, advice in _ADVICE.items() if re.search(sign, content)), "")
    return FileError.at(path, line, f"{cause}, in {quoted(content.strip())}. {advice}".rstrip())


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
    """The protocol's list, from a list, from the name of a CSV file, or from a table with the names as its keys."""
    if isinstance(given, str):
        return read_parameters(path.parent / given.replace("\\", "/"), encoding)
    if isinstance(given, dict) and all(isinstance(each, dict) and "name" not in each for each in given.values()):
        given = [{"name": name, **fields} for name, fields in given.items()]
    if not isinstance(given, list) or not all(isinstance(fields, dict) for fields in given):
        raise FileError(
            f"{path}: `parameters` must name a CSV file, or be a list with a name, min and max for each. "
            "In TOML, start each with [[parameters]], in double brackets."
        )
    return [_without_infinite_bounds(fields) for fields in given]


def _without_infinite_bounds(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if (key, value) not in (("min", -math.inf), ("max", math.inf))}


def _as_json(path: Path, field: str, value: Any) -> Any:
    """The value as JSON can carry it. Whole numbers become integers, so that 5 and 5.0 make the same spec."""
    last = field.rpartition(".")[2]
    match value:
        case str() if last in KEYWORDS:
            return keyword(last, value) or value
        case str() if last in _NUMBERS and (number := printed_number(value.strip())) is not None:
            return int(value) if re.fullmatch(r"[0-9]{1,30}", value) else _as_json(path, field, number)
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
    """The same study gets the same name and so the same session; an edited one starts afresh."""
    digest = hashlib.sha256(json.dumps(spec, sort_keys=True).encode()).hexdigest()
    stem = re.sub(r"[^\w.]+", "-", path.stem).strip("-.")[:40]
    return f"{stem or 'study'}-{digest[:8]}"
