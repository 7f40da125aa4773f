"""Shows the Hessian estimate, which lives in the method's state and not in the tables."""

from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.service.engine import Engine
from leadline.service.errors import Refusal


async def read(engine: Engine, reference: str, first: int, count: int | None, *, spectrum: bool) -> dict[str, Any]:
    """A `views.Hessian` that holds arrays: millions of Python floats would take many times their memory."""
    search, definition, iteration = await engine.change(
        reference, lambda desk, tx: (desk.search, desk.ledger.definition, desk.ledger.row.iteration)
    )
    shown = definition.parameter_range(first, count)

    def compute() -> dict[str, Any]:
        whole = search.hessian(iteration)
        if whole is None:
            raise Refusal(
                "no_hessian",
                "The session has no Hessian estimate. A second-order method has one after its first loop past "
                "calibration and warm-up, and a first-order method never.",
            )
        part = np.ascontiguousarray(whole[(slice(shown.start, shown.stop),) * whole.ndim])
        view: dict[str, Any] = {"matrix" if part.ndim == 2 else "diagonal": part}
        return view | {"eigenvalues": _eigenvalues(part)} if spectrum else view

    return await engine.compute(compute)


def _eigenvalues(hessian: Floats) -> Any:
    if not np.isfinite(hessian).all():
        return None
    try:
        return np.sort(hessian) if hessian.ndim == 1 else np.linalg.eigvalsh(hessian)
    except np.linalg.LinAlgError:
        return None
