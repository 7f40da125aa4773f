"""Shows what a method has learned. That lives in its state, so it is computed on a thread, with no lock held."""

import copy
from collections.abc import Callable
from typing import TypeVar

from leadline.optimize.method import Breakdown, SpecError
from leadline.optimize.optimizer import Optimizer, State
from leadline.service.engine import Engine
from leadline.service.schemas import recommendation
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal, invalid, quoted

T = TypeVar("T")


async def read(engine: Engine, reference: str, view: Callable[[Definition, Optimizer, State], T]) -> T:
    stepper, definition, row = await engine.change(
        reference, lambda session, tx: (session.stepper, session.open_work.definition, copy.copy(session.open_work.row))
    )
    try:
        return await engine.view(lambda: stepper.read(row, lambda *method: view(definition, *method)))
    except (SpecError, Breakdown) as error:
        raise Refusal("no_model", str(error)) from None


async def profiles(engine: Engine, reference: str, first: int, count: int) -> recommendation.Profiles:
    def view(definition: Definition, optimizer: Optimizer, state: State) -> recommendation.Profiles:
        return recommendation.profiles(definition, optimizer.profiles(state, first, count))

    return await read(engine, reference, view)


async def contour(engine: Engine, reference: str, x: str, y: str) -> recommendation.Contour:
    def view(definition: Definition, optimizer: Optimizer, state: State) -> recommendation.Contour:
        places = _place(definition, "x", x), _place(definition, "y", y)
        if x == y:
            raise invalid(f"y: {quoted(y)} is also x. Name two different parameters.")
        return recommendation.contour(definition, optimizer.contour(state, *places))

    return await read(engine, reference, view)


async def fit(engine: Engine, reference: str) -> recommendation.Fit:
    return await read(
        engine, reference, lambda definition, optimizer, state: recommendation.fit(definition, optimizer.fit(state))
    )


def _place(definition: Definition, field: str, name: str) -> int:
    if name not in definition.names:
        raise invalid(f"{field}: the session has no parameter {quoted(name)}. Give a parameter's name.")
    return definition.names.index(name)
