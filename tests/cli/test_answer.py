from leadline_client.answer_text import as_text

SPEC = {
    "parameters": [{"name": "速度", "min": 0, "max": 20}, {"name": "cache", "min": 0, "max": 1}],
    "outputs": [{"name": "wait"}, {"name": "counts", "target": [410, 388]}],
}
BEST = {
    "x": [6.5, 1],
    "params": {"速度": 6.5, "cache": True},
    "start": {"速度": 10.0, "cache": False},
    "x_interval": [[6.25, 6.75], None],
    "x_interval_reason": "Choices have no interval.",
    "value": 13.5,
    "value_interval": [13.0, 14.0],
    "start_value": 24.0,
    "better_than_start": True,
    "verdict_reason": None,
    "warnings": ["A \x1b[2Jbound."],
    "runners_up": [{"x": [2.0, 0], "params": {"速度": 2.0, "cache": False}, "value": 15.0}],
    "outputs": {
        "wait": {"value": 4.5, "interval": [4.25, 4.75]},
        "counts": {"value": [400.0, 390.0], "interval": [[395.0, 405.0], None]},
    },
    "constraints": [{"constraint": "wait <= 5", "verdict": "met", "price": -1.3}],
    "choices": {"cache": {"false": 0.1, "true": 0.9}},
    "fit": {
        "undetermined": ["cache"],
        "worst": [{"output": "counts[0]", "target": 410.0, "value": 400.0, "residual": -10.0}],
        "misfit": 104.0,
        "noise": 2.0,
        "beyond_noise": True,
    },
}
TEXT = """\
parameter  start  recommended  95% interval
速度       10     6.5          6.25 to 6.75
cache      false  true         chance of being best: true 90%, false 10%
Choices have no interval.
Misfit: 13.5 (95% interval 13 to 14), against 24 at the start: measurably better.
output     value  95% interval  target
wait       4.5    4.25 to 4.75  -
counts[0]  400    395 to 405    410
counts[1]  390    -             388
constraint  verdict  price
wait <= 5   met      -1.3
A price is the change in the objective for one more unit on the right-hand side.
worst fit  target  value  residual in sd
counts[0]  410     400    -10
The misfit that remains is more than noise: it is 104, and the noise of one run adds 2.
The data do not determine cache.
runner-up's value  parameters
15                 速度 = 2, cache = false
Warning: A \\x1b[2Jbound."""


def test_every_part_of_an_answer_is_shown():
    assert as_text(BEST, SPEC).replace("\n\n", "\n") == TEXT


def test_a_duels_value_is_its_difference_from_the_start():
    shown = as_text(BEST | {"fit": None, "start_value": 0.0}, SPEC | {"measures": "difference"})
    assert "Difference from the start: 13.5 (95% interval 13 to 14): measurably better." in shown
