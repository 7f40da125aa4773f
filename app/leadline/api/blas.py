"""Keeps linear algebra on one thread.

With several threads BLAS sums in an order that depends on their number, and takes the cores that serve requests.
"""

import os
import sys
import threading

from threadpoolctl import ThreadpoolController

_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def use_one_thread() -> None:
    """Holds for this thread and all that are started later."""
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))  # for libraries that are not loaded yet
    loaded = ThreadpoolController()
    loaded.limit(limits=1)

    def limit_new_thread(*event: object) -> None:
        sys.setprofile(None)
        loaded.limit(limits=1)

    # OpenMP keeps a limit for each thread. A profiler's first call is Python's only hook for the start of every thread.
    threading.setprofile(limit_new_thread)
