"""The table `[simulator]` of a study file. It is read on the worker's machine, and never sent to a server."""

import difflib
import glob
import os
import re
import shlex
import shutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from leadline.cli.errors import CommandError
from leadline.cli.files import FileError, quoted
from leadline.cli.study.file import Study
from leadline.cli.work.readers import READER_KEYS, Reader, compiled_pattern

LONGEST_TIMEOUT = 1e9
_KEYS = ("command", "templates", "delimiters", "files", "read", "impossible", "timeout", "folder", "keep")


@dataclass(frozen=True)
class Settings:
    command: Sequence[str]
    timeout: float | None = None
    has_table: bool = False
    home: Path = Path()
    """Where the paths of `templates` and `files` start."""
    directory: Path = Path()
    """Where the paths of the command start."""
    runs: Path | None = None
    """Where each run gets a folder. Without one, all runs are made in `directory`."""
    keep: bool = False
    templates: Mapping[Path, Path] = field(default_factory=dict)
    """The source of each file that is filled in, by its place in a run's folder."""
    delimiters: tuple[str, str] | None = None
    encoding: str | None = None
    files: Mapping[Path, Path] = field(default_factory=dict)
    """Likewise for those that are linked."""
    readers: Mapping[str, Reader] = field(default_factory=dict)
    impossible: re.Pattern[str] | None = None


def settings_of(
    study: Study | None, command: Sequence[str] | None, timeout: float | None, encoding: str | None
) -> Settings:
    """What is given on the command line takes the place of what the study says."""
    settings = Settings(())
    if study is not None and study.simulator is not None:
        try:
            settings = _from_table(study.simulator, study.path)
        except ValueError as error:
            raise FileError(f"{study.path}: simulator{error}") from None
    if command:
        settings = replace(settings, command=command, directory=Path())
    if not settings.command:
        place = "a study file" if study is None else study.path
        raise CommandError(f"The simulator's command is missing. Put it after --, or under [simulator] in {place}.")
    command = [_located(settings), *(_anchored(word, settings) for word in settings.command[1:])]
    return replace(settings, command=command, timeout=timeout or settings.timeout, encoding=encoding)


def _located(settings: Settings) -> str:
    """The program, by a name that holds in a run's folder."""
    name = settings.command[0]
    path = settings.directory / name
    is_template = Path(os.path.normpath(name)) in settings.templates
    if os.path.dirname(name) and is_template:
        path = settings.templates[Path(os.path.normpath(name))]
    if shutil.which(os.path.abspath(path) if os.path.dirname(name) else name):
        stays = is_template or not os.path.dirname(name) or not settings.runs
        return name if stays else os.path.abspath(path)
    if os.path.isfile(path) and os.path.dirname(name):
        remedy = f"It is not executable: run `chmod +x {name}`, or put its interpreter in front."
    elif os.path.isfile(path):
        remedy = f"For the file in this folder, write ./{name}, or put its interpreter in front."
    elif " " in name:
        remedy = "No shell reads the command, so leave out the quotes around it, or write sh -c '...'."
    else:
        remedy = "There is no such program. Check its path."
    raise CommandError(f"Cannot run {name!r}. {remedy}")


def _anchored(word: str, settings: Settings) -> str:
    """A path that leads out of the study's folder would lead somewhere else from a run's."""
    path = settings.directory / word
    is_moved = settings.runs and word.startswith(("../", "..\\")) and os.path.exists(path)
    return os.path.abspath(path) if is_moved else word


def _from_table(table: Any, study: Path) -> Settings:
    """Raises `ValueError` with a message that goes on from the word "simulator"."""
    _check_keys("", table, _KEYS)
    home = study.parent
    read = table.get("read", {})
    if not isinstance(read, dict):
        raise ValueError(".read must be a table, as in: [simulator.read] value = { pattern = 'cost = (\\S+)' }")
    readers = {name: _reader(name, fields) for name, fields in read.items()}
    has_folders = any(key in table for key in ("templates", "files", "folder", "keep"))
    has_folders |= any(reader.file for reader in readers.values())
    if not isinstance(keep := table.get("keep", False), bool):
        raise ValueError(".keep must be true or false.")
    return Settings(
        _command(table.get("command", [])),
        _timeout(table.get("timeout")),
        has_table=True,
        home=home,
        directory=home,
        runs=_runs(table.get("folder"), study) if has_folders else None,
        keep=keep,
        templates=_templates(table.get("templates", []), home),
        delimiters=_delimiters(table.get("delimiters")),
        files={
            place: path for entry in _entries(table.get("files", [])) for place, path in _found(".files", entry, home)
        },
        readers=readers,
        impossible=None if "impossible" not in table else compiled_pattern(".impossible", table["impossible"]),
    )


def _check_keys(place: str, table: Any, known: Collection[str]) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"{place} must be a table, with keys such as {', '.join(list(known)[:3])}.")
    for key in table:
        if key not in known:
            near = difflib.get_close_matches(key.lower(), known, n=1)
            remedy = f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(known)}."
            moved = "" if place or near else " A field of the study itself must stand above [simulator]."
            raise ValueError(f"{place} has no key {quoted(key)}. {remedy}{moved}")


def _command(given: Any) -> list[str]:
    if isinstance(given, str):
        try:
            words = shlex.split(given)
        except ValueError as error:
            raise ValueError(f".command: {str(error).lower()}. Mend it, or write the command as a list.") from None
        if operator := next((word for word in words if word in ("|", ">", ">>", "<", "&&", "||", ";", "2>&1")), None):
            raise ValueError(f'.command holds {operator}, and no shell reads it. Write ["sh", "-c", "..."].')
        return words
    if not isinstance(given, list) or not all(type(word) in (str, int, float) for word in given):
        raise ValueError('.command must be a list of texts, such as ["ngspice", "-b", "amplifier.cir"].')
    return [str(word) for word in given]


def _timeout(given: Any) -> float | None:
    if given is not None and not (type(given) in (int, float) and 0 < given < LONGEST_TIMEOUT):
        raise ValueError(".timeout must be a positive number of seconds.")
    return None if given is None else float(given)


def _runs(given: Any, study: Path) -> Path:
    if given is None:
        return study.with_suffix(".runs")
    if not isinstance(given, str) or not given:
        raise ValueError('.folder must be a path, such as "$TMPDIR/runs".')
    if unset := re.search(r"\$\{?\w+\}?", expanded := os.path.expandvars(os.path.expanduser(given))):
        raise ValueError(f".folder: {unset[0]} is not set on this machine.")
    return study.parent / expanded


def _delimiters(given: Any) -> tuple[str, str] | None:
    match given:
        case None | ["{", "}"]:
            return None
        case [str(opening), str(closing)] if opening.strip() and closing.strip():
            return opening, closing
    raise ValueError('.delimiters must be the opening and the closing one, such as ["<<", ">>"].')


def _entries(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def _templates(given: Any, home: Path) -> dict[Path, Path]:
    templates: dict[Path, Path] = {}
    for entry in _entries(given):
        for place, path in _found(".templates", entry, home):
            if not path.is_file():
                raise ValueError(f'.templates: {path} is a folder. Name its files, as in "{path.name}/*.xml".')
            if templates.setdefault(place, path) != path:
                raise ValueError(f".templates: {templates[place]} and {path} would both become {place}. Rename one.")
    return templates


def _found(key: str, entry: Any, home: Path) -> list[tuple[Path, Path]]:
    """Each place in a run's folder with its source. What lies outside the study's folder keeps only its name."""
    if isinstance(entry, dict):
        _check_keys(key, entry, ("from", "to"))
    source, to = (entry.get("from"), entry.get("to", "")) if isinstance(entry, dict) else (entry, "")
    if not isinstance(source, str) or not source or not isinstance(to, str):
        raise ValueError(f'{key} must list paths, such as ["input.txt", {{ from = "a.template", to = "a.txt" }}].')
    written = os.path.normpath(os.path.expanduser(source.replace("\\", "/")))
    matches = [written] if (home / written).exists() else sorted(glob.glob(written, root_dir=home, recursive=True))
    if not matches:
        raise ValueError(f"{key}: there is no {home / written}. Paths start from the study's folder.")
    if to and (len(matches) > 1 or not is_inside(to)):
        raise ValueError(f"{key}: `to` must name one file inside a run's folder, and {quoted(to)} does not.")
    places = (os.path.normpath(to or (each if is_inside(each) else (home / each).resolve().name)) for each in matches)
    return [(Path(place), home / each) for place, each in zip(places, matches, strict=True)]


def is_inside(path: str) -> bool:
    """Whether a path stays within the folder that it starts from."""
    return not os.path.isabs(path) and ".." not in Path(os.path.normpath(path)).parts


def _reader(name: str, fields: Any) -> Reader:
    place = f".read.{name}"
    _check_keys(place, fields, READER_KEYS)
    return Reader(place, fields)
