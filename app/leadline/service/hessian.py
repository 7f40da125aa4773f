"""Shows the Hessian estimate, from the tables if the method keeps it there, and otherwise from its state."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import orjson

from leadline.optimize import codec
from leadline.optimize.arrays import Floats
from leadline.service import fitted
from leadline.service.engine import Engine
from leadline.service.schemas.definition import Definition
from leadline.service.schemas.errors import Refusal
from leadline.storage import sessions
from leadline.storage.rows import SessionRow
from leadline.storage.transaction import Transaction

_VALUES_A_PIECE = 50_000


async def read(engine: Engine, reference: str, first: int, count: int | None, *, spectrum: bool) -> Iterator[bytes]:
    """A `views.Hessian` as JSON, in pieces: writing a large matrix at once would hold up every other request."""
    definition, known, whole = await engine.catalog.read_session(reference, _stored)
    shown = definition.parameter_range(first, count)
    if known and whole is None:
        whole = await fitted.read(engine, definition.id, lambda _, optimizer, state: optimizer.hessian(state))

    def compute() -> Iterator[bytes]:
        if whole is None:
            raise Refusal(
                "no_hessian",
                "The session has no Hessian estimate. A second-order method has one after its first loop past "
                "calibration and warm-up, and a first-order method never.",
            )
        part = np.ascontiguousarray(whole[(slice(shown.start, shown.stop),) * whole.ndim])
        return _pieces(part, b',"eigenvalues":' + _json(_eigenvalues(part)) if spectrum else b"")

    return await engine.view(compute)


def _stored(tx: Transaction, definition: Definition, row: SessionRow) -> tuple[Definition, bool, Floats | None]:
    stored = sessions.hessian(tx, row.key)
    return definition, bool(row.has_hessian), None if stored is None else codec.decode(stored)


def _pieces(hessian: Floats, rest: bytes) -> Iterator[bytes]:
    yield b'{"matrix":[' if hessian.ndim == 2 else b'{"diagonal":['
    rows = max(1, _VALUES_A_PIECE * len(hessian) // max(1, hessian.size))
    for first in range(0, len(hessian), rows):
        yield (b"," if first else b"") + _json(hessian[first : first + rows])[1:-1]
    yield b"]" + rest + b"}"


def _json(numbers: Any) -> bytes:
    return orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)


def _eigenvalues(hessian: Floats) -> Any:
    if not np.isfinite(hessian).all():
        return None
    try:
        return np.sort(hessian) if hessian.ndim == 1 else np.linalg.eigvalsh(hessian)
    except np.linalg.LinAlgError:
        return None
