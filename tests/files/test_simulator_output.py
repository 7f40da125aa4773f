import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline.cli.files import FileError
from leadline.cli.files.output import read_output


@pytest.mark.parametrize(
    ("output", "value"),
    [
        (b"3.25", 3.25),
        (b"step 1\nstep 2\n  -.5  \n\n \n", -0.5),
        (b"1\r\n2.\r\n\r\n", 2),
        (b"10%\r99%\r+7", 7),
        (b"1.5D+02\n", 150),
        (b" 1.5d-2\n", 0.015),
        (b"0.15Q+3\n", 150),
        (b"1.5+102\n", 1.5e102),
        (b"-0.25-300\n", -0.25e-300),
        (b"0x1.8p+1\n", 3),
        (b"[1] 3.25\n", 3.25),
        (b"[3.25]\n", 3.25),
        (b'{"value": 3.25, "seconds": 8}\n', 3.25),
        (b"\x1b[33m3.25\x1b[39m\n\x1b[0m", 3.25),
        (b"3.25\r\n\x1a", 3.25),
        (b"Gr\xf6\xdfe\n3.25\n", 3.25),
        (b"\0" * 4000 + b"\n3.25\n", 3.25),
        ("−3.25\n".encode(), -3.25),
        (b"Infinity", math.inf),
        (b"-inf", -math.inf),
        (b"-1.#INF00", -math.inf),
    ],
)
def test_the_last_line_is_read_as_its_language_meant_it(output, value):
    assert read_output(output) == value


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", ["7", "Größe\r\n7\r\n"])
def test_output_in_any_unicode_encoding_is_read(text, encoding):
    assert read_output(text.encode(encoding)) == 7


@pytest.mark.parametrize("spelling", ["NaN", "-nan", "-nan(ind)", "NaNQ", "1.#QNAN", "-1.#IND00"])
def test_every_spelling_of_nan_is_nan(spelling):
    assert math.isnan(read_output(spelling.encode()))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("", "printed nothing"),
        ("3,25", "decimal point"),
        ("1,234.5", "thousands"),
        ("1 234", "one number"),
        ("1_000", "one number"),
        ("2027-001", "one number"),
        ("1.5-2", "one number"),
        ("10²", "one number"),
        ("elapsed: 3.2", "no label"),
        ("3.2 s", "no label or unit"),
        ("3.2\ndone", "'done'"),
        ("********", "Fortran"),
        ('{"value": true}', "one number"),
        ('{"cost": 3}', "one number"),
    ],
)
def test_what_could_be_misread_is_refused_with_advice(line, advice):
    with pytest.raises(FileError, match=advice):
        read_output(line.encode())


@pytest.mark.parametrize(
    "line", ["1.5 -2", "1.5,-2", "1.5; -2", "1.5\t-0.2D+01", "[1.5, -2]", "[ 1.5 -2. ]", '{"gradient": [1.5, -2]}']
)
def test_a_gradient_may_have_any_usual_separator(line):
    assert read_output(line.encode(), gradient_length=2) == [1.5, -2]


@pytest.mark.parametrize("line", ["1 2 3", "1,5 2,5", "1,5;2,5", "1,5, 2,5", "1,,2,3"])
def test_a_gradient_of_another_length_is_refused(line):
    with pytest.raises(FileError, match="gradient of 4 numbers"):
        read_output(line.encode(), gradient_length=4)


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False))
def test_a_printed_number_keeps_every_bit(number):
    for printed in (repr(number), f"{number:.16E}".replace("E", "D"), number.hex()):
        assert read_output(printed.encode()).hex() == number.hex()
