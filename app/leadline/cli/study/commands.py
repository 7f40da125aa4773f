"""The commands that start from a study file: `init` and `create`."""

from pathlib import Path
from typing import Annotated

import typer

from leadline.cli.errors import CommandError
from leadline.cli.options import EncodingOption, JsonOption, StudyArgument, TokenOption, UrlOption, connect
from leadline.cli.terminal import note, print_json, say


def init(
    study: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The file to write.")] = Path("study.toml"),
    as_json: JsonOption = False,
) -> None:
    """Write a commented study file to start from."""
    from importlib.resources import files

    from leadline.cli.files.destination import destination

    if study.suffix.lower() in (".json", ".csv", ".tsv"):
        raise CommandError(f"The study is written in TOML, which has comments. Call it {study.with_suffix('.toml')}.")
    with destination(study, remedy="Choose another name, as in `leadline init other.toml`.") as write:
        write((files("leadline.cli.study") / "starter.toml").read_text(encoding="utf-8"))
    if as_json:
        print_json({"file": str(study)})
    else:
        note(f"Wrote {study}. Put in your parameters and budget; its first lines show how to run it.")


def create(
    study: StudyArgument,
    encoding: EncodingOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create a study's session on a server, and print its name.

    The same study gives the same session again, so this is safe to repeat.
    """
    from leadline.cli.files import FileError
    from leadline.cli.study.file import read_study
    from leadline_client import InvalidRequest

    spec = read_study(study, encoding).spec
    with connect(url, token) as client:
        try:
            details = client.create(**spec).details()
        except InvalidRequest as error:
            raise FileError(f"{study}: {error}") from None
    if as_json:
        print_json(details)
    else:
        say(details["name"])
