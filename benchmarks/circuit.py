"""A variational quantum circuit with periodic angles: the mean energy that `auto` and PennyLane's own SPSA reach.

The Hamiltonian is the open transverse Ising chain of four qubits, −Σ ZZ − Σ X. Two layers turn every qubit by RY,
with a chain of CNOTs between them. A run measures 200 shots in each of the two bases. The 16 amplitudes are real,
so NumPy simulates them many times faster than a device would.
"""

import argparse
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from benchmarks.auto import run_auto
from benchmarks.peer_cache import PeerCache
from benchmarks.peers import Peer, Task
from benchmarks.problem import Problem, simulation
from leadline.optimize.arrays import Floats

QUBITS, LAYERS, SHOTS, BUDGET, STARTS = 4, 2, 200, 300, 20

_BITS = (np.arange(2**QUBITS)[:, None] >> np.arange(QUBITS)[::-1]) & 1
_SPINS = 1 - 2 * _BITS
ZZ, X = -(_SPINS[:, :-1] * _SPINS[:, 1:]).sum(axis=1), -_SPINS.sum(axis=1)  # of each outcome, in its own basis
HADAMARD = reduce(np.kron, [np.array([[1, 1], [1, -1]]) / np.sqrt(2)] * QUBITS)
# The chain of CNOTs leaves in each qubit the parity of those up to it.
CNOTS = np.eye(2**QUBITS)[:, (_BITS.cumsum(axis=1) % 2) @ 2 ** np.arange(QUBITS)[::-1]]
LEAST = float(np.linalg.eigvalsh(np.diag(ZZ) + HADAMARD @ np.diag(X) @ HADAMARD)[0])


def probabilities(angles: Floats) -> tuple[Floats, Floats]:
    """Of the outcomes in the bases Z and X."""
    state = np.eye(2**QUBITS)[0]  # the CNOTs leave this one as it is
    for layer in angles.reshape(LAYERS, QUBITS) / 2:
        turns = [np.array([[c, -s], [s, c]]) for c, s in zip(np.cos(layer), np.sin(layer), strict=True)]
        state = reduce(np.kron, turns) @ (CNOTS @ state)
    return state**2, (HADAMARD @ state) ** 2


def energy(angles: Floats) -> float:
    in_z, in_x = probabilities(angles)
    return float(in_z @ ZZ + in_x @ X)


def measured(angles: Floats, random: Generator, count: int) -> Floats:
    in_z, in_x = (random.multinomial(SHOTS, each / each.sum(), count) for each in probabilities(angles))
    return (in_z @ ZZ + in_x @ X) / SHOTS


def circuit(index: int) -> Problem:
    """Like a real device, it ignores the seed. The peer's angles are unbounded, and ours are periodic."""
    start = np.random.default_rng([index, 2]).uniform(-np.pi, np.pi, LAYERS * QUBITS)
    name, unbounded = f"circuit, start {index}", (-np.inf, np.inf)
    problem = simulation(name, measured, start, unbounded, BUDGET, LEAST, exact=energy, seeded=False)
    angle = {"min": -np.pi, "max": np.pi, "periodic": True}
    return replace(
        problem, parameters=[{"name": f"angle{i}", "start": x, **angle} for i, x in enumerate(start.tolist())]
    )


def pennylane_spsa(task: Task) -> Any:
    import pennylane

    steps = task.budget // 2
    optimizer, angles = pennylane.SPSAOptimizer(maxiter=steps), pennylane.numpy.array(task.start, requires_grad=True)
    for _ in range(steps):
        angles = optimizer.step(lambda x: np.float64(task.loss(x)), angles)
    return angles


SPSA = Peer("PennyLane SPSA", pennylane_spsa, runs=STARTS, scalings=(False,))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=STARTS, choices=range(2, STARTS + 1), metavar="STARTS")
    parser.add_argument("--only", choices=["peers"], help="only run the peer")
    parser.add_argument("--cache", type=Path, help="the folder of the peers' results")
    options = parser.parse_args()
    cache, problems = PeerCache(options.cache), [circuit(index) for index in range(options.runs)]
    for run, problem in enumerate(problems):
        cache.fill(SPSA, problem, run)
    energies = {SPSA.name: [cache.losses(SPSA, problem, scaled=False)[0] for problem in problems]}
    if options.only != "peers":
        energies["`auto`"] = [run_auto(problem, run)[0] for run, problem in enumerate(problems)]
    print(f"True energy after {BUDGET} runs, over {options.runs} starts. The least is {LEAST:.3f}.\n")
    print("| solver | mean | standard error | median | worst |\n| --- | --- | --- | --- | --- |")
    for name, each in energies.items():
        figures = np.mean(each), np.std(each, ddof=1) / np.sqrt(len(each)), np.median(each), max(each)
        print("|", name, "|", " | ".join(f"{figure:.3f}" for figure in figures), "|")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
