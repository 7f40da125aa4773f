"""What a session fixes at its start."""

from dataclasses import dataclass, field

from leadline.optimize.options import MethodSpec
from leadline.optimize.problem.question import Question
from leadline.optimize.problem.space import Space


@dataclass(frozen=True, slots=True)
class Setup:
    space: Space
    method: MethodSpec
    budget: int  # as first given; a `Turn` carries what is left of the current one
    seed: int = 0
    maximize: bool = False
    validation: int = 0
    target: float | None = None  # stop at this value, in the user's sign
    plateau: int | None = None  # stop after this many evaluations without measurable progress
    max_dense_dimension: int = 4096  # the server's limits, past which a method raises `TooLarge`
    max_loop_length: int = 250_000
    max_open_values: int = 50_000_000  # open evaluations times parameters
    question: Question = field(default_factory=Question)
    duels: bool = False  # whether a result is the difference between two points
