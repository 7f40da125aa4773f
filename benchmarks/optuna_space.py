"""A spec's parameters as Optuna's users would declare them."""

from typing import Any

from leadline.optimize.arrays import Floats


class OptunaSpace:
    """An entry of `values` is searched by its index, which keeps their order. Optuna has no periodic parameters."""

    def __init__(self, parameters: list[dict[str, Any]]) -> None:
        self._parameters = {f"x{i}": parameter for i, parameter in enumerate(parameters)}

    def suggest(self, trial: Any) -> list[float]:
        return [_suggest(trial, name, parameter) for name, parameter in self._parameters.items()]

    def params(self, x: Floats) -> dict[str, float]:
        pairs = zip(self._parameters.items(), x.tolist(), strict=True)
        return {name: _param(parameter, number) for (name, parameter), number in pairs}


def _suggest(trial: Any, name: str, parameter: dict[str, Any]) -> float:
    if "choices" in parameter:
        return trial.suggest_categorical(name, list(range(len(parameter["choices"]))))
    if "values" in parameter:
        return parameter["values"][trial.suggest_int(name, 0, len(parameter["values"]) - 1)]
    low, high, log = parameter["min"], parameter["max"], parameter.get("scale") == "log"
    if parameter.get("type") == "int":
        return trial.suggest_int(name, low, high, log=log)
    return trial.suggest_float(name, low, high, step=parameter.get("step"), log=log)


def _param(parameter: dict[str, Any], number: float) -> float:
    if "values" in parameter:
        return parameter["values"].index(number)
    return round(number) if "choices" in parameter or parameter.get("type") == "int" else number
