"""The SUMO example: ten flows calibrated to twelve counts in 40 runs."""

import csv
import subprocess
import tempfile
import tomllib
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.calibration_studies.peers import leadline
from benchmarks.calibration_studies.study import Study
from leadline.optimize.arrays import Floats

EXAMPLE = Path(__file__).parents[2] / "clients/examples/sumo_calibration"
TRUTH = np.array([0.085, 0.07, 0.02, 0.06, 0.025, 0.03, 0.015, 0.065, 0.03, 0.02])  # with seed 1, it gave the counts
JUDGING = range(100, 120)  # the seeds on which an answer is judged


def study() -> Study:
    spec = tomllib.loads((EXAMPLE / "flows.toml").read_text())
    table = list(csv.DictReader((EXAMPLE / "counts.csv").read_text().splitlines()))
    names = [each["name"] for each in spec["parameters"]]

    @cache
    def counts(x: tuple[float, ...], seed: int) -> Floats:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for file in spec["simulator"]["files"]:
                (folder / file).write_text((EXAMPLE / file).read_text())
            flows = (EXAMPLE / "flows.rou.xml").read_text().format(**dict(zip(names, x, strict=True)))
            (folder / "flows.rou.xml").write_text(flows)
            subprocess.run(spec["simulator"]["command"].format(seed=seed).split(), cwd=folder, check=True)
            found = ElementTree.parse(folder / "detectors.out.xml").getroot()
        by_name = {each.attrib["id"]: float(each.attrib["nVehContrib"]) for each in found}
        return np.array([by_name[row["name"]] for row in table])

    return Study(
        "SUMO",
        *(np.array([each[field] for each in spec["parameters"]]) for field in ("start", "min", "max")),
        runs_per_parameter=spec["budget"] // len(names),
        run=lambda x, random: counts(tuple(x), int(random.integers(2**31))),
        expected=lambda x: np.mean([counts(tuple(x), seed) for seed in JUDGING], axis=0),
        target=np.array([float(row["target"]) for row in table]),
        sd=np.array([float(row["sd"]) for row in table]),
        truth=TRUTH,
    )


def describe(study: Study, title: str, x: Floats) -> None:
    error, distance = np.mean((study.expected(x) - study.target) ** 2), 3600 * np.sqrt(np.mean((x - TRUTH) ** 2))
    print(f"| {title} | {study.misfit(x):.1f} | {error:.0f} | {distance:.0f} |", flush=True)


def measure(runs: int) -> None:
    print("| flows | misfit | mean square error of the counts | error of the flows, an hour |\n|---|---|---|---|")
    example = study()
    describe(example, "the start", example.start)
    describe(example, "the true ones", TRUTH)
    for repetition in range(runs):
        describe(example, f"calibration, {example.budget} runs, seed {repetition}", leadline(example, repetition).x)
