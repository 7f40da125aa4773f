"""`leadline check`: a few runs that show whether a study and its simulator fit together."""

import dataclasses
import shlex
import statistics
from collections.abc import Iterator

from leadline.cli.display import Json, counted, duration, number
from leadline.cli.errors import CommandError
from leadline.cli.files import FileError
from leadline.cli.study.file import Study
from leadline.cli.terminal import print_json, print_table, say
from leadline.cli.work.measurement import Measured
from leadline.cli.work.program import CannotWork, Program, Run
from leadline.cli.work.settings import Settings
from leadline_client import AsyncClient, Evaluation, Impossible, InvalidRequest

SHOWN_OUTPUTS = 30
SHOWN_ITEMS = 4  # of a list
CANDIDATES = 8  # among which the probe is the first that is neither the start nor impossible
START, AGAIN, PROBE, RESEEDED = "start", "start again", "probe", "start, other seed"

_SEEDS = {
    "honoured": "Seeds are honoured: the same seed gave the same result, and another seed gave another.",
    "ignored": "Seeds are not honoured: the same seed gave different results. That works, but takes more runs.",
    "not passed": "Seeds are not honoured, since the simulator gets no {seed}. With it, far fewer runs are needed.",
    "no noise": "No noise shows: the start gave the same result every time.",
}


async def check_study(study: Study, settings: Settings) -> Json:
    """Its session is made on a server of its own, so that the study's real one is not touched."""
    async with await AsyncClient.local() as client:
        try:
            session = await client.create(**study.spec)
        except InvalidRequest as error:
            raise FileError(f"{study.path}: {error}") from None
        details = await session.details()
        candidates = (await session.ask(CANDIDATES, wait=60)).evaluations
        await session.delete()
    if not candidates:
        raise CommandError(f"{study.path}: its session would end before any run. {details['reason'] or ''}")
    program = Program(settings, details["spec"])
    at = details["recommendation"]
    probes = [each for each in candidates if each.x != at["x"]] or candidates
    start = dataclasses.replace(probes[0], x=at["x"], params=at["params"])
    if start.versus is not None:
        start = dataclasses.replace(start, versus=start.x, versus_params=start.params)
    try:
        with program.working_on(details):
            runs = await _runs(program, start, probes)
    except CannotWork as error:
        raise CommandError(str(error), error.exit_code) from None
    return _report(runs, program, details["budget"])


async def _runs(program: Program, start: Evaluation, probes: list[Evaluation]) -> dict[str, tuple[Evaluation, Run]]:
    """Up to the first that fails."""
    runs: dict[str, tuple[Evaluation, Run]] = {}

    async def succeeds(name: str, evaluations: list[Evaluation], seed: int = start.seed) -> bool:
        id = len(runs) + 1
        for each in evaluations:
            evaluation = dataclasses.replace(each, id=id, seed=seed)
            runs[name] = evaluation, await program.run(evaluation)
            if not isinstance(runs[name][1].failure, Impossible):
                break
        return runs[name][1].failure is None

    works = await succeeds(START, [start]) and await succeeds(AGAIN, [start]) and await succeeds(PROBE, probes)
    # Two runs that agree may have no noise, or noise that follows the seed. Only another seed can tell.
    if works and runs[START][1].measured == runs[AGAIN][1].measured and _gets_seed(program):
        await succeeds(RESEEDED, [start], start.seed ^ 1 or 2)
    return runs


def _gets_seed(program: Program) -> bool:
    return "seed" in program.placeholders.used or program.reads_standard_input


def _report(runs: dict[str, tuple[Evaluation, Run]], program: Program, budget: int) -> Json:
    measured = {name: run.measured for name, (_, run) in runs.items() if run.failure is None}
    ok = len(measured) == len(runs)
    warnings = [warning] if (warning := program.warning()) else []
    seeds, noise = None, None
    if ok:
        other = measured.get(RESEEDED, measured[AGAIN])
        noise = {name: _noise(value, other[name]) for name, value in measured[START].items() if name in other}
        if measured[START] != measured[AGAIN]:
            seeds = "ignored" if _gets_seed(program) else "not passed"
        else:
            seeds = "no noise" if other == measured[START] else "honoured"
        if measured[PROBE] == measured[START] == measured[AGAIN] and runs[PROBE][0].x != runs[START][0].x:
            warnings.append("The probe gave the same result as the start. Do the parameters take effect?")
    seconds = statistics.fmean(run.seconds for _, run in runs.values())
    return {
        "ok": ok,
        "runs": [_described(name, *each) for name, each in runs.items()],
        "seconds": seconds,
        "budget_seconds": budget * seconds,
        "noise": noise,
        "seeds": seeds,
        "warnings": warnings,
    }


def _described(name: str, evaluation: Evaluation, run: Run) -> Json:
    return {
        "name": name,
        "params": evaluation.params,
        "seed": evaluation.seed,
        "command": run.command,
        "seconds": run.seconds,
        "read": run.measured,
        "error": run.failure and str(run.failure),
        "folder": run.kept and str(run.kept),
    }


def _noise(first: float | list[float], second: float | list[float]) -> float:
    """The standard deviation that two runs suggest, as a root mean square over the items of a list."""
    pairs = zip(*(each if isinstance(each, list) else [each] for each in (first, second)), strict=True)
    return float(statistics.fmean((one - other) * (one - other) / 2 for one, other in pairs) ** 0.5)


def print_report(report: Json, as_json: bool) -> None:
    if as_json:
        print_json(report)
        return
    runs = report["runs"]
    say(f"Command: {shlex.join(runs[0 if report['ok'] else -1]['command'])}\n")
    print_table(["", *(run["name"] for run in runs), "noise" if report["noise"] else ""], _rows(runs, report["noise"]))
    say()
    if report["ok"]:
        total = duration(report["budget_seconds"])
        say(f"A run takes {number(report['seconds'], 2)} seconds, so the budget takes {total} on one job.")
        say(_SEEDS[report["seeds"]])
        for run in runs:
            if run["folder"]:
                say(f"The files of '{run['name']}' are kept in {run['folder']}.")
    for warning in report["warnings"]:
        say(f"Warning: {warning}")


def _rows(runs: list[Json], noise: dict[str, float] | None) -> Iterator[list[str]]:
    for field in ("params", "read"):
        names = list(dict.fromkeys(name for run in runs for name in run[field]))
        for name in names[:SHOWN_OUTPUTS]:
            spread = number(noise[name], 2) if noise and field == "read" and name in noise else ""
            yield [name, *(_cell(run[field], name) for run in runs), spread]
        if len(names) > SHOWN_OUTPUTS:
            yield [f"... and {counted(len(names) - SHOWN_OUTPUTS, 'other')}", *[""] * (len(runs) + 1)]
        if field == "params":
            yield ["seed", *(str(run["seed"]) for run in runs), ""]
    yield ["seconds", *(number(run["seconds"], 2) for run in runs), ""]


def _cell(found: Measured, name: str) -> str:
    value = found.get(name)
    if isinstance(value, list):
        more = f" ... ({len(value):,} numbers)" if len(value) > SHOWN_ITEMS else ""
        return " ".join(number(item, 4) for item in value[:SHOWN_ITEMS]) + more
    return value if isinstance(value, str) else number(value)
