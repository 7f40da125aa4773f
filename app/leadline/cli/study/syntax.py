"""TOML and JSON, with the usual slips put into plain words."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted

_ADVICE = {
    r"^\s*(//|/\*)": "JSON has no comments, and those of TOML start with #.",
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}[ T][0-9]{1,2}:[0-9]{2}(?![0-9:])": "A time needs its seconds: 2027-01-05T18:00:00.",
    r"=\s*([0-9]{1,4}[-/.]){2}[0-9]{1,4}\b": "Write a day and a time as in 2027-01-05T18:00:00.",
    r"^\s*[]}]|,\s*[]}]": "Look for a comma too many before the bracket.",
    r"[“”„‘’]": 'Use straight quotes (").',
    r"\xa0": "Replace the no-break space by a plain one.",
    r"[=:]\s*-?[0-9]+,[0-9]": "Write numbers with a decimal point and no marks between thousands.",
    r"[=:]\s*-?(\.[0-9]|[0-9]+\.(?![0-9]))": "Put a digit on each side of a decimal point.",
    r"=\s*-?[0-9.]+\s*[A-DF-Za-df-z%]": "Write a number with no unit, and text in quotes.",
    r"=\s*-?0[0-9]": "Write a number with no zero in front.",
    r"\\": "Write paths with / rather than \\, and patterns in single quotes.",
    r"[=:]\s*(True|False)\b": "Write true and false in lower case.",
    r"[=:]\s*(?!true|false|null|inf)[A-Za-z]": 'Put text in quotes (").',
}
_QUOTED = re.compile(r""" "(?:[^"\\]|\\.)*" | '[^']*' | \#.* """, re.VERBOSE)


def parse(path: Path, text: str) -> Any:
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    return _from_json(path, text) if is_json else _from_toml(path, text)


def _from_toml(path: Path, text: str) -> Any:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        cause, _, place = str(error).partition(" (at ")
        found = re.match(r"line ([0-9]+)", place)
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        advice = _toml_advice(text.split("\n")[line - 1], cause)
        raise _syntax_error(path, text, line, "TOML", cause, advice) from None


def _toml_advice(content: str, cause: str) -> str:
    bare = _QUOTED.sub('""', content)
    if bare.count("{") > bare.count("}"):
        return "What stands between { and } must be on one line. Join the lines, or give each a [[parameters]] block."
    if re.search(r",\s*}", bare):
        return "Remove the comma before the }."
    if cause.startswith(("Cannot overwrite", "Cannot declare", "Cannot mutate", "Duplicate")):
        return "This is given twice. Keep only one; each parameter starts with [[parameters]], in double brackets."
    if cause.startswith("Unclosed array") and bare.lstrip().startswith(("{", '"')):
        return "Put a comma after the item before this one."
    if cause.startswith("Expected '='"):
        return "Write name = value, with quotes around a name that has spaces."
    return ""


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
        raise _syntax_error(path, text, error.lineno, "JSON", error.msg) from None
    except ValueError:
        raise FileError(f"{path} holds a number with too many digits.") from None


def _syntax_error(path: Path, text: str, line: int, language: str, cause: str, advice: str = "") -> FileError:
    content = text.split("\n")[line - 1]
    advice = advice or next((advice for sign, advice in _ADVICE.items() if re.search(sign, content)), "")
    return FileError.at(path, line, f"{quoted(content.strip())} is not valid {language}. {advice or f'{cause}.'}")
