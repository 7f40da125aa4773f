"""The example amplifier, simulated by ngspice: `auto`'s bandwidth within the limits beside COBYQA's."""

import argparse
import re
import subprocess
import tomllib
from pathlib import Path

import numpy as np

from benchmarks.driver import from_spec, solve
from benchmarks.limited_peers import Task, cobyqa
from benchmarks.limited_study import Outputs, Study
from leadline.optimize.arrays import Floats

EXAMPLE = Path(__file__).parents[1] / "clients/examples/amplifier"


def amplifier() -> Study:
    spec = tomllib.loads((EXAMPLE / "amplifier.toml").read_text())
    patterns = {name: rule["pattern"] for name, rule in spec.pop("simulator")["read"].items()}
    template = (EXAMPLE / "amplifier.cir").read_text()

    def run(x: Floats, seed: int = 0) -> Outputs:
        netlist = template
        for parameter, value in zip(spec["parameters"], x.tolist(), strict=True):
            netlist = netlist.replace(f"{{{parameter['name']}}}", repr(value))
        printed = subprocess.run(["ngspice", "-b"], input=netlist, capture_output=True, text=True, check=False).stdout
        found = {name: re.findall(pattern, printed, re.MULTILINE) for name, pattern in patterns.items()}
        return {name: float(numbers[-1]) for name, numbers in found.items() if numbers}

    return Study("amplifier", spec, lambda generator: run, run, noisy=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--parallelism", type=int)
    options, study = parser.parse_args(), amplifier()
    task = Task(study, 0)
    print("COBYQA", study.expected(task.point(cobyqa(task))), flush=True)
    for run in range(options.runs):
        optimizer = from_spec(study.spec | {"seed": run})
        answer = solve(optimizer, study.simulator(np.random.default_rng(run)), options.parallelism).recommendation
        print(f"auto, seed {run}", study.expected(answer.x), answer.standings, flush=True)


if __name__ == "__main__":
    main()
