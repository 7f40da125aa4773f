"""The fixed rule by which inner loops widen and overlap to keep `parallelism` workers busy."""

from leadline.optimize.method import Turn

# A loop waits for its slowest evaluation. With run times that vary by a factor of two or so, the others stay busy
# about nine tenths of the time when this many evaluations are open for each of them.
OPEN_PER_WORKER = 6


def width(parallelism: int | None, size: int) -> int:
    """How many published loops of `size` evaluations make one inner loop: about one evaluation for two workers."""
    return max(1, (parallelism or 1) // (2 * size))


def window(parallelism: int | None) -> int:
    """Loops are planned while fewer evaluations than this are open. A lone worker needs no overlap."""
    return 1 if parallelism is None or parallelism == 1 else OPEN_PER_WORKER * parallelism


def must_wait(turn: Turn) -> bool:
    return turn.open_evaluations >= window(turn.parallelism)
