"""The protocol's keywords as people type them."""

import unicodedata

from leadline.spreadsheet import column_key

KEYWORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "type": {"float": ("real", "double", "continuous"), "int": ("integer",)},
    "scale": {"linear": ("lin",), "log": ("logarithmic",)},
    "direction": {"minimize": ("minimise", "min"), "maximize": ("maximise", "max")},
    "probes": {"inside": (), "free": ()},
}


def keyword(field: str, typed: str) -> str | None:
    """The protocol's word for what was typed as the field's value, or None if there is none."""
    key = column_key(unicodedata.normalize("NFKC", typed))
    return next((word for word, others in KEYWORDS[field].items() if key in (word, *others)), None)
