import csv
import io
import os
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

PARAMETERS = [{"name": "débit", "min": 0.1, "max": 20}, {"name": "servers", "min": 1, "max": 12, "type": "int"}]


@pytest.fixture
def create(client):
    def create(parameters=PARAMETERS, **spec):
        method = {"name": spec.pop("method", "1spsa"), "gains": {"a": 0.01, "c": 1}}
        return client.create(parameters, **{"budget": 100, "method": method, "seed": 1, "parallelism": 4, **spec})

    return create


@pytest.fixture
def session(create):
    return create()


@pytest.fixture
def ask(leadline):
    def ask(session, *options):
        ended = leadline("ask", session.key, *options)
        assert ended.code == 0, ended.err
        return list(csv.DictReader(io.StringIO(ended.out)))

    return ask


def save(rows, name="results.csv", encoding="utf-8", above="", **dialect):
    with open(name, "w", encoding=encoding, newline="") as file:
        file.write(above)
        writer = csv.DictWriter(file, list(rows[0]), **dialect)
        writer.writeheader()
        writer.writerows(rows)
    return name


def filled(rows, *values):
    return [{**row, "value": value} for row, value in zip(rows, values, strict=True)]


def told(session):
    return [row["gradient"] or row["value"] for row in session.evaluations(status="done")]


def outcomes(ended):
    return [result["outcome"] for result in ended.json()["results"]]


def test_a_study_runs_to_its_end_through_files(leadline, client):
    session = client.create([{"name": "a", "min": -5, "max": 5, "start": -4}], budget=40, seed=1, parallelism=4)
    while (asked := leadline("ask", session.key)).code == 0:
        rows = list(csv.DictReader(io.StringIO(asked.out)))
        assert leadline("tell", save(filled(rows, *((float(row["a"]) - 1) ** 2 for row in rows)))).code == 0
    assert asked.code == 6
    assert session.summary()["status"] == "finished"
    assert session.recommendation().params["a"] == pytest.approx(1, abs=0.5)


def test_points_are_written_exactly_and_leased_for_days(leadline, session):
    assert leadline("ask", session.key, "-n", 2, "-o", "points.csv", "--lease-days", 30).code == 0
    text = Path("points.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeffsession,id,attempt,seed,débit,servers,value,error\n")
    written = [[float(row["débit"]), int(row["servers"])] for row in csv.DictReader(io.StringIO(text))]
    assert written == [row["x"] for row in session.evaluations()]
    expiry = datetime.fromisoformat(session.loops()[0]["leases"][0]["lease_expires_at"])
    assert expiry - datetime.now(UTC) > timedelta(days=29)


def test_ask_takes_no_points_when_the_file_exists_or_cannot_be_made(leadline, session):
    Path("results.csv").write_text("a week of work")
    assert leadline("ask", session.key, "-o", "results.csv").code == 6
    assert leadline("ask", session.key, "-o", "absent/points.csv").code == 2
    assert Path("results.csv").read_text() == "a week of work"
    assert not list(session.evaluations())


def test_points_that_could_not_be_written_are_given_back(leadline, session, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert leadline("ask", session.key, "-n", 2, "-o", "points.csv").code == 1
    assert [row["status"] for row in session.evaluations()] == ["waiting", "waiting"]
    assert not Path("points.csv").exists()


def test_a_lost_file_can_be_written_again(ask, session):
    mine = ask(session, "-n", 2)
    ask(session, "-n", 1, "--worker", "colleague")
    assert ask(session, "--again") == mine


def test_ask_explains_why_it_has_fewer_points_and_then_none(leadline, create):
    session = create(parallelism=None)
    fewer = leadline("ask", session.key, "-n", 16)
    assert (fewer.code, len(fewer.out.splitlines())) == (0, 3)
    assert "--parallelism 16" in fewer.err
    none = leadline("ask", session.key, "-o", "more.csv")
    assert none.code == 1
    assert "results of the 2 points" in none.err
    assert not Path("more.csv").exists()


def test_a_file_can_be_told_again_as_it_fills_up(leadline, ask, session):
    rows = ask(session, "-n", 3)
    first = leadline("tell", save(filled(rows, 0.1 + 0.2, "", "NA")), "--json")
    assert (outcomes(first), first.json()["unfilled"]) == (["accepted"], 2)
    assert session.summary()["evaluations"]["leased"] == 2
    second = leadline("tell", save(filled(rows, 0.3, 0, "-1.5D+02")))
    assert second.out.startswith("1 told before, 2 accepted.")
    assert told(session) == [0.1 + 0.2, 0, -150]


def test_a_failure_told_again_does_not_count_against_the_next_attempt(leadline, ask, session):
    rows = filled(ask(session, "-n", 2), "", "NaN")
    rows[0]["error"] = "mesh; too coarse"
    assert outcomes(leadline("tell", save(rows), "--json")) == ["retry", "retry"]
    again = ask(session, "-n", 2)
    assert [(row["id"], row["attempt"]) for row in again] == [(row["id"], "2") for row in rows]
    assert outcomes(leadline("tell", "results.csv", "--json")) == ["duplicate", "duplicate"]
    assert {failure["error"] for failure in session.failures()} == {"mesh; too coarse", "The result was nan."}
    assert leadline("tell", save(filled(again, 1, 2), "second.csv"), "results.csv").code == 0
    assert told(session) == [1, 2]


@pytest.mark.parametrize(
    ("encoding", "delimiter", "mark"), [("cp1252", ";", ","), ("utf-16", "\t", ","), ("utf-8-sig", ",", ".")]
)
def test_a_file_survives_a_spreadsheet(leadline, ask, session, encoding, delimiter, mark):
    rows = filled(ask(session, "-n", 2), "3.25", "1.234")
    for row in rows:
        row.update({"débit": f"{float(row['débit']):.2f}", "seed": f"{int(row['seed']):.2E}", "my notes": "ok"})
    rows = [{f" {title.upper()}": cell.replace(".", mark) for title, cell in row.items()} for row in reversed(rows)]
    ended = leadline("tell", save(rows, encoding=encoding, above="Round 1\r\n\r\n", delimiter=delimiter))
    assert ended.code == 0, ended.err
    assert told(session) == [3.25, 1.234]


def test_ask_writes_decimal_commas_on_request(leadline, session):
    header, row = leadline("ask", session.key, "-n", 1, "--decimal-comma").out.splitlines()
    assert "." not in row
    Path("results.csv").write_text(f"{header}\n{row[:-1]}1,234;\n", encoding="utf-8")
    assert leadline("tell", "results.csv").code == 0
    assert told(session) == [1.234]


def test_ids_and_values_are_enough_given_the_session(leadline, ask, session, monkeypatch):
    (row,) = ask(session, "-n", 1)
    assert "--session" in leadline("tell", save([{"id": row["id"], "value": 4}])).err
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("results.csv").read_bytes())))
    assert leadline("tell", "-", "--session", session.key).code == 0
    assert told(session) == [4]


def test_a_file_cannot_be_told_to_another_session(leadline, ask, session, create):
    other = create(seed=2)
    ask(other, "-n", 2)
    rows = filled(ask(session, "-n", 2), 1, 2)
    assert "is of the session" in leadline("tell", save(rows), "--session", other.key).err
    unmarked = [{**row, "session": ""} for row in rows]
    assert "another session's file" in leadline("tell", save(unmarked), "--session", other.key).err
    assert told(other) == told(session) == []
    session.delete()
    ended = leadline("tell", save(rows))
    assert ended.code == 4
    assert "the one that handed out the points" in ended.err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"value": "#DIV/0!"}, "is not a number"),
        ({"value": "1,234"}, "decimals or thousands"),
        ({"value": "3", "error": "25"}, "one number or two cells"),
        ({"error": "diverged"}, "both a result and the error"),
        ({"value": "", "error": "3.25"}, "the error is a number"),
        ({"value": "", "error": ";3"}, "the error is a number"),
        ({"id": ""}, "no id"),
        ({"id": "1.5"}, "whole number"),
        ({"id": "9999"}, "no evaluation 9999"),
        ({"débit": "77"}, "sorted apart"),
    ],
)
def test_one_doubtful_row_keeps_the_whole_file_from_being_told(leadline, ask, session, change, message):
    rows = filled(ask(session, "-n", 2), 1, 2)
    rows[1].update(change)
    ended = leadline("tell", save(rows))
    assert ended.code == 2
    assert "results.csv, line 3" in ended.err
    assert message in ended.err
    assert told(session) == []


def test_a_second_result_never_replaces_the_first_and_is_pointed_out(leadline, ask, session):
    rows = ask(session, "-n", 2)
    first, second = save(filled(rows, 1, ""), "first.csv"), save(filled(rows, 7, 2), "second.csv")
    assert "another result in first.csv, line 2" in leadline("tell", first, second).err
    leadline("tell", first)
    ended = leadline("tell", second)
    assert ended.code == 6
    assert "second.csv, line 2" in ended.err
    assert told(session) == [1, 2]


def test_parameters_may_be_named_like_our_own_columns(leadline, ask, create):
    names = ["id", "value", "Error", "seed", "session", "a", "A", "=1+1", "x"]
    session = create([{"name": name, "min": 10 * i, "max": 10 * i + 5} for i, name in enumerate(names)])
    rows = ask(session, "-n", 2)
    assert 10 <= float(rows[0]["parameter:value"]) <= 15
    assert leadline("tell", save(filled(rows, 1, 2))).code == 0
    assert told(session) == [1, 2]


def test_gradients_have_a_column_for_each_parameter(leadline, ask, create):
    session = create([{"name": name, "start": 1} for name in ("a", "b")], method="2sg")
    (row,) = ask(session, "-n", 1)
    assert "1 of 2 numbers" in leadline("tell", save([{**row, "gradient:a": 1.5}])).err
    assert leadline("tell", save([{**row, "gradient:a": 1.5, "gradient:b": -2}])).code == 0
    assert told(session) == [[1.5, -2]]


def test_a_session_in_place_of_a_file_gets_a_remedy_that_can_be_pasted(leadline):
    assert "--session 'my clinic'" in leadline("tell", "my clinic", "results.csv").err


@pytest.mark.parametrize("command", ["ask", "export"])
def test_csv_is_not_written_under_the_name_of_another_format(leadline, session, command):
    ended = leadline(command, session.key, "-o", "points.ODS")
    assert ended.code == 2 and ".csv" in ended.err
    assert not Path("points.ODS").exists()
    assert session.summary()["evaluations"]["leased"] == 0


def test_every_bad_cell_of_every_file_is_named_at_once(leadline, ask, session):
    rows = filled(ask(session, "-n", 4), "3 s", 2, "#REF!", 4)
    rows[0]["id"], rows[1]["servers"], rows[3]["id"] = "one", 77, 9999
    ended = leadline("tell", save(rows[:3]), save(rows[3:], "more.csv"))
    named = [line.removeprefix("Error: ").partition(": ")[0] for line in ended.err.splitlines()]
    assert named[:-1] == ["more.csv, line 2", *(f"results.csv, line {line}" for line in (2, 2, 3, 4))]
    assert (ended.code, told(session)) == (2, [])


@pytest.mark.parametrize("label", ["session", "id"])
def test_a_row_of_means_below_the_results_is_skipped_and_named(leadline, ask, session, label):
    rows = filled(ask(session, "-n", 1), 12.75)
    footer = dict.fromkeys(rows[0], "")
    ended = leadline("tell", save([*rows, footer | {label: "Mean", "value": 12.75}, footer | {"session": "by Ann"}]))
    assert "line 3: skipped the row 'Mean'" in ended.err and "line 4: skipped" in ended.err
    assert (ended.out.partition(".")[0], told(session)) == ("1 accepted", [12.75])


@pytest.mark.parametrize(("title", "code"), [("result", 2), ("job", 0)])
def test_numbers_in_a_column_of_the_users_own_are_pointed_out(leadline, ask, session, title, code):
    ended = leadline("tell", save([row | {title: 12.75} for row in ask(session, "-n", 1)]))
    assert ended.code == code and f"the column '{title}' holds numbers, and 'value' is empty" in ended.err


def test_a_result_is_not_taken_for_thousands_on_its_neighbours_word(leadline, ask, session):
    rows = [{"id": row["id"]} for row in ask(session, "-n", 3)]
    tell = ("tell", "results.csv", "--session", session.key)
    save(filled(rows, "2,5", "1.234", ""), delimiter=";")
    assert "Write 1234 if the point marks thousands, or 1,234 if" in leadline(*tell).err
    save(filled(rows, "2,5", "1.234", "2.000,5"), delimiter=";")
    assert (leadline(*tell).code, told(session)) == (0, [2.5, 1234, 2000.5])


def test_a_point_can_be_told_to_be_impossible(leadline, ask, session):
    first, second, third = ({**row, "error": "green too short"} for row in ask(session, "-n", 3))
    by_column = save([first | {"retry": "no"}, second | {"retry": ""}])
    assert outcomes(leadline("tell", by_column, "--json")) == ["abandoned", "retry"]
    assert outcomes(leadline("tell", save([third]), "--no-retry", "--json")) == ["abandoned"]


def test_outputs_and_choices_go_through_a_workbook(leadline, client):
    rule = {"name": "rule", "choices": ["=fifo", "none", True]}
    outputs = ["note", {"name": "counts", "target": [4, 5]}]
    session = client.create([*PARAMETERS, rule], 100, outputs=outputs, parallelism=4, seed=1)
    assert leadline("ask", session.key, "-n", 2, "-o", "points.xlsx").code == 0
    book = openpyxl.load_workbook("points.xlsx")
    header, *rows = book.active.iter_rows()
    assert [cell.value for cell in header[6:]] == ["rule", "note", "counts[0]", "counts[1]", "error"]
    assert [row[6].value for row in rows] == [rule["choices"][each["x"][2]] for each in session.evaluations()]
    rows[0][7].value, rows[0][8].value, rows[0][9].value, rows[1][8].value = 7, 1.234, 2, 3
    book.save("points.xlsx")
    assert "line 3: the row lacks 'counts[1]'" in leadline("tell", "points.xlsx").err
    rows[1][9].value = 4
    book.save("points.xlsx")
    assert outcomes(leadline("tell", "points.xlsx", "--json")) == ["accepted", "accepted"]
    assert [row["outputs"] for row in session.evaluations()] == [
        {"note": 7, "counts": [1.234, 2]},
        {"note": None, "counts": [3, 4]},
    ]
    assert outcomes(leadline("tell", "points.xlsx", "--json")) == ["duplicate", "duplicate"]


def test_a_duel_has_both_points_in_its_row(leadline, ask, create):
    session = create(measures="difference")
    (row,) = ask(session, "-n", 1)
    assert ask(session, "--again") == [row]
    assert [float(row["versus:débit"]), int(row["versus:servers"])] == next(session.evaluations())["versus"]
    assert "'versus:servers' is '77'" in leadline("tell", save([row | {"value": -2, "versus:servers": 77}])).err
    assert (leadline("tell", save([row | {"value": -2}])).code, told(session)) == (0, [-2])
