"""Yes, no and a parameter's choices, as people and spreadsheets write them."""

import unicodedata
from collections.abc import Callable, Collection

from leadline.cli.files.numbers import readings
from leadline.spreadsheet import Cell, as_text

_YES = {"true", "t", "yes", "y", "1", "1.0", "x", "✓", "✔", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"false", "f", "no", "n", "0", "0.0", "falsch", "nein", "faux", "non", "falso"}


def as_flag(text: str) -> bool | None:
    """Yes or no as people and spreadsheets write them, and None for anything else."""
    word = text.casefold()
    return word in _YES if word in _YES or word in _NO else None


def choice_index(text: str, choices: Collection[Cell]) -> int | None:
    """Which choice a cell names, allowing for what a spreadsheet does to case, booleans and numbers."""

    def number(cell: str) -> float | None:
        return readings(cell).get(".")

    tests: tuple[Callable[[Cell], bool], ...] = (
        lambda choice: isinstance(choice, str) and text in (choice.strip(), as_text(choice).strip()),
        lambda choice: as_flag(text) is choice or _folded(str(choice)) == _folded(text),
        lambda choice: isinstance(choice, str) and number(text) is not None and number(text) == number(choice),
    )
    for same in tests:
        if found := [index for index, choice in enumerate(choices) if same(choice)]:
            return found[0] if len(found) == 1 else None
    return None


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()
