import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline.cli.files.numbers import could_show, readings
from leadline.spreadsheet import Sheet, as_text, evaluation_sheet

seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "  =1", "\t=1", "\rx", "＝1"])
def test_text_that_starts_like_a_formula_gets_an_apostrophe(text):
    assert as_text(text).startswith("'")


@pytest.mark.parametrize("text", ["", "solver diverged", "a = b - 1", "node-3", "it's", "one\ntwo; three"])
def test_other_text_is_left_alone(text):
    assert as_text(text) == text


@seeded
@given(st.text(alphabet='=+-@;\t\r\n "a', max_size=12))
def test_no_cell_is_a_formula_whichever_separator_a_spreadsheet_expects(text):
    line = Sheet(["id", "error"], []).lines([{"id": 1, "error": text}])
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(line, newline=""), delimiter=separator):
            assert not any(cell.strip().startswith(tuple("=+-@")) for cell in row)


def test_parameters_named_like_other_columns_get_titles_of_their_own():
    sheet = Sheet(["id", "x", "value"], ["x", "ID", "value", "parameter:value", "=a", "'=a"])
    assert sheet.header().rstrip().split(",") == [
        "id",
        "x",
        "parameter:ID",
        "parameter:value",
        "parameter:parameter:value",
        "'=a",
        "parameter:'=a",
        "value",
    ]


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_numbers_survive_a_round_trip_exactly(number, mark):
    cell = Sheet(["value"], [], decimal_comma=mark == ",").lines([{"value": number}]).rstrip()
    assert readings(cell)[mark].hex() == number.hex()


@seeded
@given(st.floats(-1e30, 1e30), st.sampled_from(["", ".0f", ".2f", ",.2f", ".2E", ".10g", ".15g"]), st.booleans())
def test_a_number_is_recognised_however_a_spreadsheet_rounds_it(number, form, comma):
    shown = format(number, form)
    assert could_show(shown.translate(str.maketrans(".,", ",.")) if comma else shown, number)


@pytest.mark.parametrize(("cell", "number"), [("5.42", 5.44), ("-5.4", 5.4), ("4", 5), ("1.23E-05", 1.3e-5)])
def test_another_number_is_not_taken_for_a_rounded_one(cell, number):
    assert not could_show(cell, number)


def test_outputs_and_choices_have_columns_and_a_parameter_keeps_the_title_it_always_had():
    spec = {
        "parameters": [{"name": "phase"}, {"name": "rule", "choices": ["fifo", True]}],
        "outputs": [{"name": "error"}, {"name": "counts", "target": [1, 2]}],
    }
    sheet = evaluation_sheet(spec, "value")
    row = {"id": 1, "x": [0.5, 1], "outputs": {"error": 3, "counts": [4, None]}, "phase": "search", "excluded": False}
    (written,) = csv.DictReader(io.StringIO(sheet.header() + sheet.lines([row])))
    assert {title: cell for title, cell in written.items() if cell} == {
        "id": "1",
        "phase": "0.5",
        "rule": "true",
        "output:error": "3",
        "counts[0]": "4",
        "evaluation:phase": "search",
        "excluded": "false",
    }
