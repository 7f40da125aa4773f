"""The methods as users choose among them."""

from typing import Any

from leadline.optimize.methods import METHODS

_SHOWN = ("order", "measures", "cost", "use_when", "options")


def listing() -> list[dict[str, Any]]:
    return [{"name": name} | {field: getattr(recipe, field) for field in _SHOWN} for name, recipe in METHODS.items()]
