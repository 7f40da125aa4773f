"""Reads evaluations' points, which are stored with their loops."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.service.definition import Definition
from leadline.service.ledger import Evaluation
from leadline.storage import loops
from leadline.storage.rows import EvaluationRow
from leadline.storage.transaction import Transaction


def read(
    tx: Transaction, definition: Definition, evaluations: Iterable[Evaluation | EvaluationRow], parameters: range
) -> dict[int, Floats]:
    """Each point by its evaluation's id, cut to some of the parameters."""
    if not parameters:
        return dict.fromkeys((each.id for each in evaluations), np.empty(0))
    wanted = defaultdict(list)
    for each in evaluations:
        wanted[each.iteration].append(each.id)
    found: dict[int, Floats] = {}
    for number, first_id, data in loops.points(tx, definition.key, list(wanted), definition.dimension):
        ids = wanted[number]
        # Indexing by a list copies, so the loop's bytes are freed.
        rows = definition.points(data)[[id - first_id for id in ids], parameters.start : parameters.stop]
        found.update(zip(ids, rows, strict=True))
    return found
