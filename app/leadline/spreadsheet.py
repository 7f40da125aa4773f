"""Users' text and names as cells of a CSV file that a spreadsheet may open."""

import re
from collections.abc import Iterable, Sequence

# A spreadsheet that is set to semicolons or tabs ignores the quotes of a comma-separated file, and starts a new
# cell after each of them and each line break. So a formula can begin in the middle of a text, too.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|["\x00\ufeff])*[=+\-@＝＋－＠])|^(?=[\t\r\n])""")


def as_text(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet could take what follows for a formula."""
    return _FORMULA.sub("'", text)


def column_key(title: str) -> str:
    """What is left of a column's title when case, spaces and punctuation are disregarded."""
    return re.sub(r"[\W_]+", "", title.casefold())


def parameter_columns(names: Sequence[str], taken: Iterable[str]) -> list[str]:
    """A title for each parameter: its name, behind `parameter:` if it could be mistaken for one of `taken`."""
    reserved = {column_key(title) for title in taken}
    titles: dict[str, None] = {}
    for name in names:
        title = as_text(name)
        while column_key(title) in reserved or title in titles:
            title = f"parameter:{title}"
        titles[title] = None
    return list(titles)


def gradient_columns(names: Sequence[str]) -> list[str]:
    """A title for each entry of a gradient."""
    return [as_text(f"gradient:{name}") for name in names]
