"""A folder for each run, with the templates filled in and the other files linked."""

import os
import re
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from leadline.cli.files import FileError, quoted
from leadline.cli.files.text import marked_encoding
from leadline.cli.work.placeholders import Placeholders, joined
from leadline.cli.work.settings import Settings, is_inside

_SCRIPTS = (".py", ".sh", ".r", ".jl", ".m", ".js", ".pl", ".rb", ".awk", ".lua", ".tcl", ".jar")
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")


class Template:
    """Every byte outside its placeholders stays as it is: the encoding, a byte-order mark and the line ends."""

    def __init__(self, path: Path, placeholders: Placeholders, settings: Settings) -> None:
        self._path = path
        self._mode = path.stat().st_mode & 0o777 | 0o600
        text, self._encoding = _decode(path, settings.encoding)
        self._pieces = placeholders.parse(text, str(path), settings.delimiters)

    def write(self, target: Path, values: Mapping[str, Any]) -> None:
        try:
            data = joined(self._pieces, values).encode(self._encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            lacking = quoted(error.object[error.start : error.end])
            raise FileError(f"{self._path} is in {self._encoding}, which lacks {lacking}. Save it as UTF-8.") from None
        target.write_bytes(data)
        target.chmod(self._mode)


def _decode(path: Path, named: str | None) -> tuple[str, str]:
    data = path.read_bytes()
    declared = _DECLARED_ENCODING.match(data)
    for encoding in (marked_encoding(data), declared and declared[1].decode(), "utf-8", named):
        with suppress(UnicodeError, LookupError):
            if encoding and (text := data.decode(encoding)).encode(encoding) == data:
                return text, encoding
    return data.decode("cp1252", "surrogateescape"), "cp1252"  # any other code page comes back unchanged from this


class Folders:
    def __init__(self, runs: Path, settings: Settings, placeholders: Placeholders) -> None:
        self._runs = runs
        self._templates = {place: Template(path, placeholders, settings) for place, path in settings.templates.items()}
        self._links = {place: path.resolve() for place, path in (_scripts(settings) | dict(settings.files)).items()}

    def make(self, name: str, values: Mapping[str, Any], results: Collection[str]) -> Path:
        """`results` are the files that will be read. No earlier run's may be linked in their place."""
        folder = self._new(name)
        own = {*self._templates, *(Path(os.path.normpath(each)) for each in results if is_inside(each))}
        try:
            # A folder that gets anything of this run's cannot be a link, or the original would get it.
            opened = {parent for place in (*own, *self._links) for parent in place.parents} | {Path()}
            for place, source in self._links.items():
                self._link(folder, place, source, own, opened)
            for place, template in self._templates.items():
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                template.write(folder / place, values)
        except BaseException:
            self.remove(folder)
            raise
        return folder

    def remove(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def tidy(self) -> None:
        with suppress(OSError):  # it holds the folders that were kept, or another worker's
            self._runs.rmdir()

    def _new(self, name: str) -> Path:
        for number in count(1):
            folder = self._runs / (name if number == 1 else f"{name}.{number}")
            self._runs.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError, FileNotFoundError):  # the second, if another worker has just tidied up
                folder.mkdir()
                break
        return folder

    def _link(self, folder: Path, place: Path, source: Path, own: set[Path], opened: set[Path]) -> None:
        target = folder / place
        if place in own or source == self._runs.resolve():
            return
        if place in opened and source.is_dir():
            target.mkdir(parents=True, exist_ok=True)
            for child in source.iterdir():
                self._link(folder, place / child.name, child, own, opened)
        elif not os.path.lexists(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                target.symlink_to(source, source.is_dir())
            except OSError:  # Windows, and some network file systems, have no links
                (shutil.copytree if source.is_dir() else shutil.copy2)(source, target)


def _scripts(settings: Settings) -> dict[Path, Path]:
    """The scripts and programs that the command names, which need not be listed in `files`."""
    paths = {word: settings.directory / word for word in settings.command[1:] if is_inside(word)}
    return {
        Path(os.path.normpath(word)): path
        for word, path in paths.items()
        if os.path.isfile(path) and (path.suffix.lower() in _SCRIPTS or (not path.suffix and os.access(path, os.X_OK)))
    }
