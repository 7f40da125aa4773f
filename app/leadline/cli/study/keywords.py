"""The protocol's keywords as people type them."""

import unicodedata

from leadline.spreadsheet import column_key

KEYWORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "type": {
        "float": ("real", "double", "continuous", "float64", "float32", "decimal"),
        "int": ("integer", "int64", "int32", "whole", "wholenumber"),
    },
    "scale": {"linear": ("lin", "uniform"), "log": ("logarithmic", "log10", "loguniform")},
    "direction": {"minimize": ("minimise", "min"), "maximize": ("maximise", "max")},
    "measures": {"value": (), "difference": ()},
    "probes": {"inside": (), "free": ()},
}


def keyword(field: str, typed: str) -> str | None:
    """The protocol's word for what was typed as the field's value, or None if there is none."""
    key = column_key(unicodedata.normalize("NFKC", typed))
    return next((word for word, others in KEYWORDS[field].items() if key in (word, *others)), None)
