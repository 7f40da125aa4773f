"""`leadline asymptotic-error`."""

import json
import os
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from leadline.cli.errors import CommandError
from leadline.cli.options import JsonOption
from leadline.cli.terminal import print_json, print_table, say


def _fraction(text: str) -> float:
    try:
        return float(Fraction(text)) if "/" in text else float(text)
    except (ValueError, ArithmeticError):
        raise typer.BadParameter(f"{text!r} is neither a number nor a fraction such as 1/6.") from None


def _number(help: str) -> Any:
    return typer.Option(parser=_fraction, metavar="NUMBER", help=help)


def asymptotic_error(
    hessian: Annotated[
        str, typer.Option(metavar="MATRIX", help="The Hessian at the minimum: JSON, or a file. A list is a diagonal.")
    ],
    noise: Annotated[float, _number("The standard deviation of one measurement.")],
    a: Annotated[float, _number("The gain of the steps.")],
    c: Annotated[float, _number("The size of the perturbations.")],
    methods: Annotated[
        list[str] | None, typer.Argument(metavar="[METHOD]...", help="By default, all that the theory covers.")
    ] = None,
    third: Annotated[
        str, typer.Option(metavar="MATRIX", help="Third derivatives: entry [l][m] is once by x_l and twice by x_m.")
    ] = "0",
    alpha: Annotated[float | None, _number("The decay of the steps; 0.602.")] = None,
    gamma: Annotated[float | None, _number("The decay of the perturbations, such as 1/6; 0.101.")] = None,
    eta: Annotated[float | None, _number("For 1rdsa-unif; 1.")] = None,
    epsilon: Annotated[float | None, _number("For 1rdsa-asymber; 0.0001.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Compare the long-run error of first-order methods, by formula."""
    from leadline import asymptotics

    gains, options = _given(a=a, c=c, alpha=alpha, gamma=gamma), _given(eta=eta, epsilon=epsilon)
    problem = {"hessian": _array("--hessian", hessian), "third": _array("--third", third), "noise": noise}
    errors = {}
    try:
        taken = {name: asymptotics.options_of(name) for name in methods or asymptotics.covered_methods()}
        if unused := sorted(set(options).difference(*taken.values())):
            raise CommandError(f"--{unused[0]}: none of these methods takes it. Leave it out.")
        for name, own in taken.items():
            its_options = {option: value for option, value in options.items() if option in own}
            errors[name] = asymptotics.asymptotic_error(name, gains=gains, **problem, **its_options)
    except ValueError as error:
        raise CommandError(str(error).removeprefix("method.name: ")) from None
    ranked = sorted(errors.items(), key=lambda item: item[1].mse)
    if as_json:
        print_json([{"method": name, **asdict(error)} for name, error in ranked])
        return
    rows = [[name, *(f"{part:.4g}" for part in (e.mse, e.squared_bias, e.variance))] for name, e in ranked]
    print_table(["method", "mse", "squared bias", "variance"], rows)
    say(
        f"\nAfter many iterations k, the mean squared distance from the minimum is about mse/k^{ranked[0][1].rate:.4g}."
    )
    if third != "0" and not any(error.squared_bias for error in errors.values()):
        say("The third derivatives leave no bias in the limit. They can only when gamma is exactly alpha/6.")


def _given(**values: float | None) -> dict[str, float]:
    return {name: value for name, value in values.items() if value is not None}


def _array(flag: str, text: str) -> Any:
    """JSON, or a file that holds JSON or a row of numbers on each line."""
    is_file = os.path.isfile(text)
    content = Path(text).read_text("utf-8-sig", "replace") if is_file else text
    try:
        if not is_file or content.lstrip().startswith("["):
            return json.loads(content)
        rows = [
            [float(cell) for cell in line.replace(",", " ").split()] for line in content.splitlines() if line.strip()
        ]
    except (ValueError, RecursionError) as error:
        if is_file:
            raise CommandError(f"{flag}: {text} should hold only rows of numbers, or JSON ({error}).") from None
        raise CommandError(f"{flag}: {text[:80]!r} is neither a file nor JSON such as [[2, 1], [1, 3]].") from None
    return rows[0] if len(rows) == 1 else rows
