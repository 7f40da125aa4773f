import subprocess

import pytest

from leadline.cli.errors import CommandError
from leadline.cli.work.arguments import Arguments
from leadline.cli.work.placeholders import Placeholders, joined, values_of
from leadline_client import Evaluation

PARAMS = {"rate": -1.25e-7, "servers": 3, "wall (mm)": 0.1 + 0.2}


def prepared(params=PARAMS, versus=None):
    declared = [
        {"name": name} | ({"choices": [it]} if isinstance(it, str | bool) else {}) for name, it in params.items()
    ]
    placeholders = Placeholders({"parameters": declared} | ({"measures": "difference"} if versus else {}))
    return placeholders, values_of(Evaluation(41, [], params, 9, 0, 1, 60, "", None, versus or {}))


def fill(command, *point):
    placeholders, values = prepared(*point)
    return Arguments(command, placeholders).fill(values)


@pytest.mark.parametrize(
    ("argument", "filled"),
    [
        ("{rate}", "-0.000000125"),
        ("{wall (mm)}", "0.30000000000000004"),
        ("--out=run-{id}/{servers}-{seed}", "--out=run-41/3-9"),
        ('{"a":{"n":{servers}}}', '{"a":{"n":3}}'),
        ("{{rate}}{{print}}", "{rate}{print}"),
        ("${HOME}${rate}", "${HOME}${rate}"),
        ("BEGIN { print {servers} } END {exit}", "BEGIN { print 3 } END {exit}"),
        ("{rate:.2E} {servers:03d} {wall (mm):8.3f}|{servers:.1f}", "-1.25E-07 003    0.300|3.0"),
        ("{{*}}${*}", "{*}${*}"),
        ("x{2}{}", "x{2}{}"),
    ],
)
def test_placeholders_are_filled_and_other_braces_are_kept(argument, filled):
    assert fill(["program", argument]) == [filled]


@pytest.mark.parametrize(
    ("argument", "remedy"),
    [
        ("{rte}", "Did you mean {rate}?"),
        ("echo {SEED}", "Did you mean {seed}?"),
        ("{rate:3,f}", "A format is written like {rate:.3f}"),
        ("{rate:s}", "cannot be written in the format"),
        ("{versus.rate}", "another side"),
        ("{versus.*}", "another side"),
        ("--x={pressure}", "{rate}, {servers}"),
    ],
)
def test_a_mistyped_placeholder_is_refused(argument, remedy):
    with pytest.raises(CommandError) as error:
        fill(["program", argument])
    assert remedy in str(error.value)


@pytest.mark.parametrize(
    ("delimiters", "text", "filled"),
    [
        (None, "R1 a b {servers} {load} {2*servers} {{servers}*2}", "R1 a b 3 {load} {2*servers} {3*2}"),
        (
            None,
            '{"n": {servers}} {servers: 5} {{user}} {*}$x {{servers}}',
            '{"n": 3} {servers: 5} {{user}} {*}$x {servers}',
        ),
        (("<<", ">>"), "{servers} << x << servers >> <<seed:04d>> <<y>>", "{servers} << x 3 0009 <<y>>"),
        (("@", "@"), "me@home @servers@@id@", "me@home 341"),
    ],
)
def test_a_template_keeps_the_simulators_own_braces(delimiters, text, filled):
    placeholders, values = prepared()
    assert joined(placeholders.parse(text, "input", delimiters), values) == filled


def test_a_star_passes_every_option_of_one_side():
    sides = {"Move Overhead": 10, "Null": True}, {"Move Overhead": 12, "Null": False}
    ours, theirs = ["option.Move Overhead=10", "option.Null=true"], ["option.Move Overhead=12", "option.Null=false"]
    assert fill(["match", "option.{*}", "option.{versus.*}", "{versus.Null}"], *sides) == [*ours, *theirs, "false"]
    script = fill(["sh", "-c", "printf '%s\\n' option.{*} option.{versus.*}|cat"], *sides)
    assert subprocess.check_output(["sh", *script], text=True).splitlines() == ours + theirs


@pytest.mark.parametrize("text", ["a b", "", "{seed}", "$(echo x) `echo y`; echo *", 'it\'s "so" \\', "größe\nzwei"])
@pytest.mark.parametrize("word", ["{mode}", "'{mode}'", '"{mode}"', "\"\"''{mode}", '"$1"'])
def test_a_choice_stays_text_even_in_a_shells_script(text, word):
    arguments = fill(["sh", "-ec", f"""printf "it's [%s]" {word}""", "sh", "{mode}"], {"mode": text})
    assert subprocess.check_output(["sh", *arguments], text=True) == f"it's [{text}]"
