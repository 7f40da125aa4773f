import pytest

from leadline.cli.errors import CommandError
from leadline.cli.work.placeholders import check_placeholders, fill
from leadline_client import Evaluation

PARAMS = {"rate": -1.25e-7, "servers": 3, "wall (mm)": 0.1 + 0.2}
EVALUATION = Evaluation(41, [], PARAMS, seed=9, iteration=0, attempt=1, lease_seconds=60, lease_expires_at="")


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
        ("x{2}{}", "x{2}{}"),
    ],
)
def test_placeholders_are_filled_and_other_braces_are_kept(argument, filled):
    check_placeholders([argument], list(PARAMS))
    assert fill([argument], EVALUATION) == [filled]


@pytest.mark.parametrize(
    ("argument", "remedy"),
    [
        ("{rte}", "Did you mean {rate}?"),
        ("echo {SEED}", "Did you mean {seed}?"),
        ("{rate:.3f}", "Did you mean {rate}?"),
        ("--x={pressure}", "{rate}, {servers}"),
    ],
)
def test_a_mistyped_placeholder_is_refused(argument, remedy):
    with pytest.raises(CommandError) as error:
        check_placeholders([argument], list(PARAMS))
    assert remedy in str(error.value)
