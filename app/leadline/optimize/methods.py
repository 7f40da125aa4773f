"""The table of methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from leadline.optimize.method import Method, SpecError
from leadline.optimize.setup import Setup


@dataclass(frozen=True, slots=True)
class Recipe:
    build: Callable[[Setup], Method[Any]]
    order: int
    cost: str  # evaluations an iteration, such as "2N + 1"
    use_when: str
    options: tuple[str, ...] = ()
    measures: Literal["value", "gradient"] = "value"
    validation: Callable[[int], int] = lambda budget: 0  # the default, given the budget


METHODS: dict[str, Recipe] = {}


def find_recipe(name: str) -> Recipe:
    if name not in METHODS:
        raise SpecError(f"method.name: there is no method {name!r}. Choose one of {', '.join(METHODS)}.")
    return METHODS[name]
