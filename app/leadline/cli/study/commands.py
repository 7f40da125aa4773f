"""The commands that start from a study file: `init` and `create`."""

from pathlib import Path
from typing import Annotated

import typer

from leadline.cli.errors import CommandError
from leadline.cli.options import EncodingOption, JsonOption, OwnDatabaseOption, StudyArgument, TokenOption, UrlOption
from leadline.cli.sessions.opening import serving
from leadline.cli.terminal import note, print_json, say


def init(
    study: Annotated[Path, typer.Argument(metavar="[STUDY]", help="The file to write.")] = Path("study.toml"),
    as_json: JsonOption = False,
) -> None:
    """Write a commented study file to start from."""
    from importlib.resources import files

    from leadline.cli.files.destination import destination, write_text

    if study.suffix.lower() in (".json", ".csv", ".tsv", ".xlsx"):
        raise CommandError(f"The study is written in TOML, which has comments. Call it {study.with_suffix('.toml')}.")
    with destination(study, remedy="Choose another name, as in `leadline init other.toml`.") as file:
        write_text(file, (files("leadline.cli.study") / "starter.toml").read_text(encoding="utf-8"))
    if as_json:
        print_json({"file": str(study)})
    else:
        note(f"Wrote {study}. Put in your parameters and budget; its first lines show how to run it.")


def create(
    study: StudyArgument,
    encoding: EncodingOption = None,
    url: UrlOption = None,
    token: TokenOption = None,
    database: OwnDatabaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Create a study's session on a server, and print its name.

    The same study gives the same session again, so this is safe to repeat.
    """
    from leadline.cli.study.file import read_study
    from leadline.cli.study.session import create_session

    described = read_study(study, encoding)
    with serving(url, token, database) as client:
        details = create_session(client, described).details()
    if as_json:
        print_json(details)
    else:
        say(details["name"])
