"""Which problems are run, on what budgets, and against which peers."""

from dataclasses import dataclass, replace

from benchmarks import coco_problems, held_out_problems, mixed_problems, peers, reference_problems, seen_problems
from benchmarks.peers import Peer
from benchmarks.problem import Problem

HELD_OUT = "held-out"  # run only when it is named, so that nobody tunes on it by accident
FEW = 20  # evaluations a parameter, which is what a slow simulator allows
FEWEST = 40


@dataclass(frozen=True)
class Suite:
    sets: dict[str, list[Problem]]
    peers: list[Peer]

    def select(self, words: list[str]) -> dict[str, list[Problem]]:
        """The sets that the words name, and the problems whose names begin with one of them."""
        if not words:
            return {title: problems for title, problems in self.sets.items() if title != HELD_OUT}
        chosen: dict[str, list[Problem]] = {}
        for word in words:
            found = [(title, p) for title, each in self.sets.items() for p in each if _names(word, title, p)]
            if not found:
                raise ValueError(f"{word!r} begins no problem's name, and is none of the sets {', '.join(self.sets)}.")
            for title, problem in found:
                if all(problem is not other for other in chosen.setdefault(title, [])):
                    chosen[title].append(problem)
        return chosen


def _names(word: str, title: str, problem: Problem) -> bool:
    """Whole words only, so that f1 does not name f10."""
    name, word = problem.name.lower(), word.lower()
    return word == title or (name.startswith(word) and not name[len(word) :][:1].isalnum())


def _with_few_runs(problem: Problem) -> Problem:
    return replace(problem, budget=max(FEW * len(problem.start), FEWEST))


_SETS = {"reference": reference_problems.PROBLEMS, "seen": seen_problems.PROBLEMS, HELD_OUT: held_out_problems.PROBLEMS}
SUITES = {
    "full": Suite(_SETS, [peers.QISKIT, peers.NOISYOPT, peers.PYCMA, peers.TBPSA, peers.ASTRO_DF, peers.BOBYQA]),
    "few": Suite(
        {title: [_with_few_runs(problem) for problem in problems] for title, problems in _SETS.items()},
        [peers.PYBADS, peers.OPTUNA_GP, peers.OPTUNA_TPE, peers.BOBYQA, peers.PYCMA, peers.ASTRO_DF],
    ),
    "coco": Suite(
        {"coco-3": coco_problems.problems(3), "coco-10": coco_problems.problems(10)},
        [peers.PYCMA, peers.TBPSA, peers.ASTRO_DF],
    ),
    "kinds": Suite({"mixed": mixed_problems.PROBLEMS}, [peers.OPTUNA_GP, peers.OPTUNA_TPE]),
}
