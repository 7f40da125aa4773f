"""The form of a result with several outputs. It is stored as `value` and then each output, with NaN for a gap."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.problem.question import Output, Question
from leadline.service.schemas import forms
from leadline.service.schemas.errors import quoted
from leadline.service.schemas.forms import Failure, Reading, WrongForm
from leadline.service.schemas.outputs import VALUE

_VALUE = Output(VALUE, slice(0, 1))


class Outputs(forms.Vectors):
    sparse = True
    _fields = ("value", "outputs")

    def __init__(self, question: Question) -> None:
        self.width = question.width
        self._outputs = {each.name: each for each in question.outputs}

    def lack(self, reading: Reading, question: Question) -> Failure | None:
        assert isinstance(reading.stored, bytes)
        gaps = np.isnan(np.frombuffer(reading.stored, "<f8")) & _needed(question)
        if not gaps.any():
            return None
        lacking = (each for each in (_VALUE, *question.outputs) if gaps[each.columns].any())
        faults = list(islice(self._faults(lacking, reading.sent or {}), forms.NAMES_SHOWN + 1))
        sentences = [str(fault) for fault in faults[: forms.NAMES_SHOWN]] + ["There are more."] * len(
            faults[forms.NAMES_SHOWN :]
        )
        if reading.note is not None and reading.note not in sentences:
            sentences.append(reading.note)
        return type(faults[0])(" ".join(sentences))

    def answers(self, values: Floats, question: Question) -> Flags:
        return np.asarray(np.isfinite(values[:, _needed(question)]).all(axis=1))

    def show(self, numbers: Any, parameters: range) -> dict[str, Any]:
        missing = np.isnan(numbers)
        if missing.all():
            return {"value": None, "gradient": None, "outputs": None}
        cells = list(map(forms.unless_nan, numbers.tolist())) if missing[1:].any() else numbers.tolist()
        outputs = {name: cells[of.columns if of.is_list else of.columns.start] for name, of in self._outputs.items()}
        return {"value": forms.unless_nan(float(numbers[0])), "gradient": None, "outputs": outputs}

    def _read(self, result: Mapping[str, Any]) -> Reading:
        if result.get("gradient") is not None:
            raise WrongForm("gradient: this session measures outputs. Send `outputs`.")
        sent = forms.sent_outputs(result)
        sent = sent if result.get("value") is None else sent | {VALUE: result["value"]}
        numbers, unknown, unreadable = np.full(self.width, np.nan, "<f8"), [], None
        for name, given in sent.items():
            if (output := _VALUE if name == VALUE else self._outputs.get(name)) is None:
                unknown.append(name)
                continue
            try:
                _fill(numbers, output, given)
            except Failure as failure:
                unreadable = unreadable or (str(failure) if isinstance(failure, WrongForm) else None)
        return Reading(numbers.tobytes(), forms.undeclared(unknown) or unreadable, sent)

    def _faults(self, outputs: Iterator[Output], sent: Mapping[str, Any]) -> Iterator[Failure]:
        scratch = np.empty(self.width)
        for output in outputs:
            try:
                if output is _VALUE and VALUE not in sent:
                    raise WrongForm("The result has no `value`. Send one beside its `outputs`.")
                if output.name not in sent:
                    raise WrongForm(f"The output {quoted(output.name)} is missing.")
                _fill(scratch, output, sent[output.name])
            except Failure as failure:
                yield failure


@lru_cache(maxsize=256)
def _needed(question: Question) -> Flags:
    """The columns that the objective or a constraint uses."""
    needed = np.zeros(question.width, bool)
    needed[0] = question.needs_value
    for output in question.outputs:
        needed[output.columns] = output.needed
    return needed


def _fill(numbers: Floats, output: Output, given: Any) -> None:
    """It keeps the entries that are sound, and raises for the first that is not. A Boolean counts as 0 or 1."""
    start, length = output.columns.start, output.columns.stop - output.columns.start
    if type(given) is float and length == 1 and math.isfinite(given):
        numbers[start] = given
        return
    name = VALUE if output is _VALUE else f"output {quoted(output.name)}"
    entries = given if isinstance(given, list) else [given]
    if len(entries) != length and given is not None:
        has = f"has {len(entries):,} entries" if isinstance(given, list) else "is not a list"
        wanted = f"its target has {length:,}" if output.is_list else "it should be 1 number"
        raise WrongForm(f"The {name} {has}, and {wanted}.")
    if set(map(type, entries)) == {float} and np.isfinite(usual := np.array(entries)).all():
        numbers[output.columns] = usual
        return
    fault = None
    for index, entry in enumerate(entries):
        try:
            place = f"{name} at [{index}]" if isinstance(given, list) and output.is_list else name
            numbers[start + index] = entry if type(entry) is bool else forms.number(entry, place)
        except Failure as failure:
            fault = fault or failure
    if fault is not None:
        raise fault
