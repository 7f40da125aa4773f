import csv
import io
import json

from tests.wire import GAINS, noisy_bowl, refusal


def test_iterations_are_paged_thinned_and_sliced(api):
    session = api.create(budget=40)
    end = session.work()
    everything = session.everything("iterations")
    assert [(row["iteration"], row["evaluations"]) for row in everything] == [(k, 2 * k) for k in range(1, 21)]
    assert everything[-1]["x"] == end["x"]
    assert session.get("/iterations", after=3, limit=2) == {"iterations": everything[3:5], "next": 5}
    assert [row["iteration"] for row in session.get("/iterations", after=1, thin=4)["iterations"]] == [2, 8, 14, 20]
    assert session.get("/iterations", thin=1, first_parameter=1)["iterations"][0]["x"] == end["x"][1:]
    assert session.get("/iterations", limit=1, parameters=0)["iterations"][0]["x"] == []
    assert session.get("/iterations", after=20) == {"iterations": [], "next": None}


def test_evaluations_hold_what_was_handed_out_and_told(api):
    session = api.create(budget=20)
    session.work(loops=4)
    session.ask(worker="w")
    rows = session.everything("evaluations")
    assert [row["status"] for row in rows] == ["done"] * 8 + ["leased", "waiting"]
    assert all(row["value"] == noisy_bowl(row["x"], row["seed"]) for row in rows[:8])
    assert session.get("/evaluations", after=2, limit=3) == {"evaluations": rows[2:5], "next": 5}
    assert session.get("/evaluations", status="leased")["evaluations"] == [rows[8]]
    assert session.get("/evaluations", thin=2)["evaluations"] == [rows[0], rows[9]]
    assert session.get("/evaluations", first_parameter=1, parameters=5)["evaluations"][0]["x"] == rows[0]["x"][1:]


def test_exports_stream_every_evaluation_exactly(api):
    session = api.create(budget=2100, parallelism=200)
    session.work()
    rows = session.everything("evaluations")
    lines = api.get(f"{session.path}/evaluations?format=jsonl").text.splitlines()
    assert [json.loads(line) for line in lines] == rows
    table = csv.DictReader(io.StringIO(api.get(f"{session.path}/evaluations?format=csv").text))
    assert [[float(row[title]) for title in ("a", "b", "value")] for row in table] == [
        [*row["x"], row["value"]] for row in rows
    ]


def test_exported_text_is_no_formula(api):
    session = api.create(name="\"; x='y", parameters=[{"name": "=1+1", "start": 0}])
    session.ask(worker="@worker")
    session.tell({"id": 1, "error": "-2+3"})
    response = api.get(f"{session.path}/evaluations?format=csv")
    [row] = csv.DictReader(io.StringIO(response.text))
    assert ("'=1+1" in row, row["worker"], row["error"]) == (True, "'@worker", "'-2+3")
    assert response.headers["content-disposition"] == f'attachment; filename="evaluations-{session.id}.csv"'


def test_failures_come_newest_first_with_their_points(api):
    session = api.create()
    first, second = session.ask(count=2, worker="w")
    session.tell({"id": 1, "error": "one"}, {"id": 2, "error": "two"})
    page = session.get("/failures", limit=1)
    assert [(row["error"], row["x"], row["worker"]) for row in page["failures"]] == [("two", second["x"], "w")]
    page = session.get("/failures", after=page["next"])
    assert ([(row["error"], row["x"]) for row in page["failures"]], page["next"]) == ([("one", first["x"])], None)


def test_open_loops_and_workers_show_who_holds_things_up(api, clock):
    session = api.create()
    session.ask(worker="slow")
    session.ask(worker="fast")
    clock.tick(1)
    session.tell({"id": 2, "value": 1})
    [loop] = session.get("/loops")["loops"]
    assert [loop[count] for count in ("size", "done", "leased", "waiting")] == [2, 1, 1, 0]
    assert [(lease["worker"], lease["seconds"]) for lease in loop["leases"]] == [("slow", 1)]
    workers = [(row["name"], row["done"], row["leased"], row["seconds"]) for row in session.get("/workers")["workers"]]
    assert workers == [("fast", 1, 0, 1), ("slow", 0, 1, 0)]


def test_the_trend_spans_the_run_in_at_most_64_means(api):
    session = api.create(budget=132)
    session.work(count=2)
    values = [row["value"] for row in session.everything("iterations")]
    assert session.get()["trend"] == [(left + right) / 2 for left, right in zip(values[::2], values[1::2], strict=True)]


def test_a_first_order_method_has_no_hessian(api):
    session = api.create(budget=4)
    assert session.work()["has_hessian"] is False
    assert "first-order" in refusal(api.get(f"{session.path}/hessian"), 404, "no_hessian")


def test_the_points_of_a_loop_that_is_stored_in_parts_are_read_back_whole_and_in_slices(api):
    parameters = [{"name": f"x{i}", "start": i / 7} for i in range(190)]
    session = api.create(parameters=parameters, method={"name": "1rdsa-perm-dp", "gains": GAINS})
    points = [each["x"] for each in session.ask(count=380)]
    assert [row["x"] for row in session.everything("evaluations", limit=150)] == points
    assert [row["x"] for row in session.everything("evaluations", first_parameter=80, parameters=20)] == [
        x[80:100] for x in points
    ]
