"""A method's name and options, as they stand in a session's spec."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

# Wide enough for any choice of units, and narrow enough that squares and their products stay finite.
_Size = Annotated[float, Field(ge=1e-50, le=1e50)]
_Entry = Annotated[float, Field(ge=-1e50, le=1e50)]
_Share = Annotated[float, Field(ge=0, le=1)]
_Weight = Annotated[float, Field(gt=0, le=1)]


def either(forms: str) -> WrapValidator:
    """One complaint for an option with several forms, where pydantic would make one for each form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"should be {forms}") from None

    return WrapValidator(validate)


_Blocking = Annotated[
    bool | Annotated[float, Field(ge=0, le=1e50)], either("true, false, or the worsening to tolerate, from 0 to 1e50")
]
_Averaging = Annotated[bool | _Share, either("true, false, or a share of the budget from 0 to 1")]
# Without `fail_fast`, a million wrong entries would make a million errors.
_Row = Annotated[list[_Entry], Field(fail_fast=True)]
_Hessian = Annotated[
    _Entry | _Row | Annotated[list[_Row], Field(fail_fast=True)],
    either("a number, a list of numbers or a list of such lists, none larger than 1e50"),
]
_Direction = Annotated[list[Annotated[float, Field(ge=-1e6, le=1e6)]], Field(fail_fast=True)]
_Cycle = Annotated[
    list[_Direction], Field(fail_fast=True), either("a list of directions, each a list of numbers within ±1e6")
]


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Gains(_Options):
    """Iteration k has the step size a/(k+1+A)^alpha and the perturbation size c/(k+1)^gamma."""

    a: Annotated[float, Field(ge=0, le=1e50)] | None = Field(
        default=None, description="Step size. Calibrated if left out."
    )
    A: Annotated[float, Field(ge=0, le=1e15)] | None = Field(
        default=None, description="Holds back the first steps. By default a tenth of the iterations."
    )
    alpha: Annotated[float, Field(ge=0, le=2)] | None = Field(default=None, description="Decay of the step; 0.602.")
    c: _Size | None = Field(default=None, description="Perturbation size. Calibrated if left out.")
    gamma: _Share | None = Field(default=None, description="Decay of the perturbation; 0.101.")
    c_tilde: _Size | None = Field(default=None, description="Size of the second perturbation of 2spsa and e2spsa; c.")


class Weights(_Options):
    """Iteration k's Hessian estimate enters the smoothed Hessian with the weight min(w/(k+1)^r, cap)."""

    w: _Weight | None = Field(
        default=None, description="The first weight. With w and r left out, the method's own sequence."
    )
    r: Annotated[float, Field(ge=0, le=2)] | None = Field(default=None, description="Decay of the weight; 1.")
    cap: _Weight | None = Field(default=None, description="The largest weight: 2/N² for e2spsa, 1/N for e2sg, else 1.")


class Delta(_Options):
    """Iteration k makes the Hessian H positive definite as (H² + δI)^½, with δ = d·exp(−decay·k)/(k+1)^r."""

    d: _Size = Field(default=1e-6, description="The first δ.")
    r: Annotated[float, Field(ge=0, le=2)] = Field(default=1.0, description="Decay as a power of the iteration.")
    decay: Annotated[float, Field(ge=0, le=100)] = Field(default=0.0, description="Exponential decay.")


_Delta = Annotated[
    _Size | Delta,
    either("a number from 1e-50 to 1e50, or an object with d (such a number), r (0 to 2) and decay (0 to 100)"),
]


class MethodSpec(_Options):
    """A method and its options. Each method fills in its own defaults, and refuses an option that it does not take."""

    name: str = Field(default="auto", max_length=64, description="One of the names that `GET /v1/methods` lists.")
    gains: Gains | None = Field(default=None, description="Step and perturbation sizes. Calibrated if left out.")
    scaled: bool | None = Field(
        default=None,
        description="Whether gains and max_step are in shares of each parameter's range, rather than in its own units. "
        "By default true only if no `a` or `c` is given.",
    )
    repeats: Annotated[int, Field(ge=1, le=100_000)] | None = Field(
        default=None, description="How many loops are averaged in one step; 1."
    )
    max_step: _Size | None = Field(
        default=None, description="The greatest Euclidean length of a step. No limit, unless `a` is calibrated."
    )
    blocking: _Blocking | None = Field(
        default=None,
        description="Measures each step and rejects one that is worse. A number is the worsening to tolerate.",
    )
    averaging: _Averaging | None = Field(
        default=None,
        description="Recommends the mean of the iterates over this last share of the budget; true means 0.1.",
    )
    eta: Annotated[float, Field(ge=1e-6, le=1e6)] | None = Field(
        default=None, description="Half the width of uniform directions; 1."
    )
    epsilon: Annotated[float, Field(ge=1e-6, le=1e3)] | None = Field(
        default=None, description="Asymmetry of the directions: 0.0001 for 1rdsa-asymber, 1 for 2rdsa-asymber."
    )
    cycle: _Cycle | None = Field(
        default=None,
        description="Directions for dspkw-2c or dspkw-1c to take in turn, in place of the circulant ones. "
        "They must sum to zero, and the sum of their outer products must be a multiple of the identity.",
    )
    warm_up: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        default=None, description="Share of the budget for the first-order twin: 0.2 with warm_up_gains, else 0."
    )
    warm_up_gains: Gains | None = Field(default=None, description="The twin's own gains. Calibrated if left out.")
    hessian: Literal["full", "diagonal"] | None = Field(
        default=None, description="Whether to keep the whole Hessian, or its diagonal alone (the Jacobi variant)."
    )
    initial_hessian: _Hessian | None = Field(
        default=None,
        description="A guess in the parameters' own units: a multiple of the identity, a diagonal or a matrix.",
    )
    weights: Weights | None = Field(
        default=None, description="How Hessian estimates are smoothed. By default their mean."
    )
    delta: _Delta | None = Field(
        default=None, description="What keeps the Hessian positive definite. A number is d; by default 1e-6/(k+1)."
    )
    solver: Literal["eigen", "woodbury"] | None = Field(
        default=None,
        description="eigen is exact and costs O(N³) a step. woodbury costs O(N²), and is the default for N > 256.",
    )
    centre: Literal["shared", "each"] | None = Field(
        default=None,
        description="Whether a loop measures the iterate once (shared, the default), or for each direction.",
    )
    shifts: Literal["cycle", "all"] | None = Field(
        default=None,
        description="Whether 2rdsa-perm2-dp measures one band of the Hessian a loop (cycle, the default), or all.",
    )
