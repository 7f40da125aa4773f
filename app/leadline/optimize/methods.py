"""The table of methods."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from leadline.optimize.auto import REVISION, Auto
from leadline.optimize.method import Method, SpecError
from leadline.optimize.published import directions as d
from leadline.optimize.published.approximation import Approximation
from leadline.optimize.published.design import Options, Parts
from leadline.optimize.published.estimators import Estimator, Measured, OneSided, TwoSided
from leadline.optimize.published.given_cycle import GivenCycle
from leadline.optimize.published.hessian_estimators import Coordinates, FourPoints, Moments, ThreeGradients
from leadline.optimize.setup import Setup

Build = Callable[[int, Options], Estimator]

_COMMON = ("gains", "scaled", "repeats", "max_step", "averaging")
# `centre` changes nothing where a loop has one direction. It is taken there too, so that one spec serves a comparison.
_SECOND_ORDER = ("warm_up", "warm_up_gains", "initial_hessian", "weights", "delta", "solver", "centre")
_FULL = {"hessian": "full"}
_CENTRED = {"hessian": "full", "centre": "shared"}
_NEEDS = {
    ("value", 1): "single values",
    ("value", 2): "three or four values at a time for its Hessian",
    ("gradient", 2): "gradients",
}


@dataclass(frozen=True, slots=True)
class Recipe:
    make: Callable[[Setup], Method[Any]]
    order: int
    cost: str  # evaluations an iteration, such as "2N + 1"
    use_when: str
    options: tuple[str, ...] = ()
    measures: Literal["value", "gradient"] = "value"
    revision: int = 1  # of its code; a state of another revision cannot be read
    uses_measurements: bool = False  # whether it learns from runs that it did not plan
    takes_columns: bool = False  # whether it gets limits and residuals beside the loss
    takes_choices: bool = False
    takes_differences: bool = False
    validates: bool = False  # whether it keeps part of the budget for validation by default
    parts: Parts | None = None  # of a published method

    def validation(self, budget: int, duels: bool = False) -> int:
        """The default. A duel tells so little that a hundred would show nothing."""
        return 0 if not self.validates else budget // 20 if duels else min(100, budget // 20)

    def build(self, setup: Setup) -> Method[Any]:
        name = setup.method.name
        for option, value in setup.method:
            asks_nothing = value is None or value is False or (option == "warm_up" and value == 0)
            if option != "name" and option not in self.options and not asks_nothing:
                takers = [other for other, recipe in METHODS.items() if option in recipe.options]
                raise SpecError(
                    f"method.{option}: {name} does not take this option. Leave it out, or use a method that does, "
                    f"such as {' or '.join(takers[:2])}. Its options are: {', '.join(self.options) or 'none'}."
                )
        if setup.question.limits and not self.takes_columns:
            raise SpecError(
                f"constraints: {setup.question.on_outputs[0].text[:80]!r} limits what the simulator measures, and "
                f"{name} follows one number only. Use the method auto, or add a penalty to the objective."
            )
        if setup.space.choices.any() and not self.takes_choices:
            raise SpecError(
                f"parameters: {setup.space.names[int(setup.space.choices.argmax())][:80]!r} has choices, which have no "
                f"order for {name} to follow a slope along. Use the method auto, or `values` for ordered numbers."
            )
        if setup.duels and not self.takes_differences:
            raise SpecError(
                f"measures: a duel gives the difference of two values, and {name} needs "
                f"{_NEEDS[self.measures, self.order]}. Use auto, or a first-order method of pairs such as 1spsa."
            )
        return self.make(setup)


def _published(parts: Parts, cost: str, use_when: str, measures: Literal["value", "gradient"] = "value") -> Recipe:
    blocking = ("blocking",) if measures == "value" else ()
    options = tuple(dict.fromkeys([*_COMMON, *blocking, *parts.own, *(_SECOND_ORDER if parts.twin else ())]))
    return Recipe(
        partial(Approximation, parts=parts),
        2 if parts.twin else 1,
        cost,
        use_when,
        options,
        measures,
        takes_differences=not parts.twin and cost != "1",
        parts=parts,
    )


def _pairs(scheme: Callable[[int], d.Scheme]) -> Build:
    return lambda n, _: TwoSided(scheme(n))


def _singles(scheme: Callable[[int], d.Scheme]) -> Build:
    return lambda n, _: OneSided(scheme(n))


def _uniform(n: int, options: Options) -> Estimator:
    return TwoSided(d.Uniform(n, options["eta"]))


def _cycle(n: int, options: Options) -> d.Scheme:
    return d.Circulant(n) if options["cycle"] is None else GivenCycle(n, options["cycle"])


def _gradient(n: int, _: Options) -> Estimator:
    return Measured(d.Bernoulli(n))


def _axes(n: int, options: Options) -> Estimator:
    if options["hessian"] == "full":
        raise SpecError("method.hessian: 2rdsa-perm-dp measures only the diagonal. Use 2rdsa-perm2-dp for the rest.")
    return Coordinates(d.Permutation(n), options)


def _axes_and_pairs(n: int, options: Options) -> Estimator:
    if options["hessian"] == "diagonal":
        return _axes(n, options)
    return Coordinates(d.AxesAndPairs(n, every_pair=options["shifts"] == "all"), options)


_SPSA = Parts(_pairs(d.Bernoulli))
_LEX = _pairs(partial(d.Lexicographic, instead="1rdsa-perm-dp"))

METHODS: dict[str, Recipe] = {
    "auto": Recipe(
        Auto,
        2,
        "about 2N + 5, chosen as it goes",
        "The default: nothing to tune, and usually the best answer for the budget.",
        revision=REVISION,
        uses_measurements=True,
        takes_columns=True,
        takes_choices=True,
        takes_differences=True,
        validates=True,
    ),
    "1spsa": _published(_SPSA, "2", "Many parameters and cheap evaluations, or you need the classic method."),
    "1spsa-ushape": _published(
        Parts(_pairs(d.UShape)), "2", "As 1spsa, with a tenth less error from noise and more from bias."
    ),
    "1rdsa-unif": _published(
        Parts(_uniform, own={"eta": 1.0}), "2", "Probes of varying size, which smooth over a rippled loss."
    ),
    "1rdsa-asymber": _published(
        Parts(lambda n, o: TwoSided(d.AsymmetricBernoulli(n, o["epsilon"])), own={"epsilon": 1e-4}),
        "2",
        "The random-directions method that comes closest to 1spsa.",
    ),
    "1rdsa-gauss": _published(Parts(_pairs(d.Gaussian)), "2", "You want to minimize the loss smoothed by a Gaussian."),
    "1rdsa-sphere": _published(Parts(_pairs(d.Sphere)), "2", "Probes of one length that favour no axis."),
    "1rdsa-lex-dp": _published(
        Parts(_LEX, instead="1rdsa-perm-dp"), "2·3^N", "Two to four parameters, heavy noise and a large budget."
    ),
    "1rdsa-perm-dp": _published(
        Parts(_pairs(d.Permutation)), "2N", "Few parameters and little noise: a whole gradient at every step."
    ),
    "1rdsa-kw-dp": _published(
        Parts(_pairs(d.Axes)), "2N", "Kiefer and Wolfowitz's central differences, as a baseline."
    ),
    "rdkw-2r": _published(_SPSA, "2", "1spsa, under its name in the paper on circulant directions."),
    "rdkw-2h": _published(
        Parts(_pairs(d.Hadamard)), "2", "As 1spsa, with ±1 directions whose errors cancel in a cycle."
    ),
    "dspkw-2c": _published(
        Parts(lambda n, o: TwoSided(_cycle(n, o)), own={"cycle": None}),
        "2",
        "As 1spsa, with the shortest cycle: usually the best at 2 evaluations a step.",
    ),
    "rdkw-1r": _published(
        Parts(_singles(d.Bernoulli)), "1", "One evaluation a step with random directions, as a baseline."
    ),
    "rdkw-1h": _published(
        Parts(_singles(partial(d.Hadamard, balanced=True))), "1", "Only one evaluation a step, and probes must be ±c."
    ),
    "dspkw-1c": _published(
        Parts(lambda n, o: OneSided(_cycle(n, o)), own={"cycle": None}),
        "1",
        "The system changes too fast for two evaluations a step.",
    ),
    "2spsa": _published(
        Parts(lambda n, _: FourPoints(n), _SPSA.estimator, _FULL, rank_two=True),
        "4",
        "A badly scaled loss with many parameters; with woodbury, thousands.",
    ),
    "e2spsa": _published(
        Parts(lambda n, _: FourPoints(n), _SPSA.estimator, _FULL, rank_two=True, feedback=4),
        "4",
        "As 2spsa, when noise is low and the run is long: its Hessian converges much faster.",
    ),
    "2sg": _published(
        Parts(lambda n, _: ThreeGradients(n), _gradient, _FULL, rank_two=True),
        "3 gradients",
        "The simulator gives noisy gradients.",
        "gradient",
    ),
    "e2sg": _published(
        Parts(lambda n, _: ThreeGradients(n), _gradient, _FULL, rank_two=True, feedback=2),
        "3 gradients",
        "As 2sg, when the gradients have little noise: its Hessian converges much faster.",
        "gradient",
    ),
    "2rdsa-unif": _published(
        Parts(lambda n, o: Moments(d.Uniform(n, o["eta"]), o), _uniform, {**_CENTRED, "eta": 1.0}),
        "3",
        "As 2spsa with one evaluation fewer, and probes of varying size.",
    ),
    "2rdsa-asymber": _published(
        Parts(
            lambda n, o: Moments(d.AsymmetricBernoulli(n, o["epsilon"]), o),
            _pairs(partial(d.AsymmetricBernoulli, epsilon=1e-4)),
            {**_CENTRED, "epsilon": 1.0},
        ),
        "3",
        "As 2spsa with one evaluation fewer, on a loss that is nearly quadratic.",
    ),
    "2rdsa-lex-dp": _published(
        Parts(lambda n, o: Moments(d.Lexicographic(n, "2rdsa-perm2-dp"), o), _LEX, _CENTRED, instead="2rdsa-perm2-dp"),
        "2·3^N + 1",
        "Up to five parameters and a large budget: the whole Hessian in every loop, with the noise averaged.",
    ),
    "2rdsa-perm-dp": _published(
        Parts(_axes, _pairs(d.Permutation), {**_CENTRED, "hessian": "diagonal"}),
        "2N + 1",
        "Parameters that differ in scale but hardly interact.",
    ),
    "2rdsa-perm2-dp": _published(
        Parts(_axes_and_pairs, _pairs(d.Permutation), {**_CENTRED, "shifts": "cycle"}, instead="2spsa"),
        "4N + 1",
        "Parameters that interact, little noise, and you want the whole Hessian.",
    ),
}


def find_recipe(name: str) -> Recipe:
    if name in METHODS:
        return METHODS[name]
    typed = name.lower().replace("_", "-")
    # Whoever leaves out the order, as in "spsa", most likely means the first.
    nearest = [f"1{typed}"] if f"1{typed}" in METHODS else difflib.get_close_matches(typed, METHODS, n=1)
    hint = f"Did you mean {nearest[0]}? " if nearest else ""
    raise SpecError(f"method.name: there is no method {name!r}. {hint}The methods are {', '.join(METHODS)}.")
