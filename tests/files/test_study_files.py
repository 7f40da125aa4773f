import json

import pytest

from leadline.cli.files import FileError
from leadline.cli.study.file import read_study

SPEC = {"name": "été", "budget": 50, "parameters": [{"name": "rate", "min": 0.5, "max": 20, "type": "int"}]}
HEAD = 'name = "été"\nbudget = 50\n'
RATE = '[[parameters]]\nname = "rate"\nmin = 0.5\nmax = 20\ntype = "int"\n'


@pytest.fixture
def read(tmp_path):
    def read(text, name="study.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_study(tmp_path / name).spec

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("study.toml", HEAD + RATE),
        ("study.JSON", json.dumps(SPEC, indent=1, ensure_ascii=False)),
        ("study.json.txt", json.dumps(SPEC)),
    ],
)
def test_a_study_from_any_editor_gives_the_same_spec(read, name, text, line_end, encoding):
    assert read(text.replace("\n", line_end), name, encoding) == SPEC


@pytest.mark.parametrize(
    "text",
    [
        HEAD + '[parameters.rate]\nmin = 0.5\nmax = 2e1\ntype = "int"',
        HEAD.replace("50", '"50"') + RATE.replace('"int"', '" Integer"').replace("0.5", '"0.5"'),
        HEAD + 'parameters = "tables/rates.csv"',
        HEAD + "parameters = 'tables\\rates.csv'",
    ],
)
def test_each_way_to_write_the_parameters_gives_the_same_spec(read, tmp_path, text):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/rates.csv").write_text("name;min;max;type\nrate;0,5;20;int\n")
    assert json.dumps(read(text), sort_keys=True) == json.dumps(SPEC, sort_keys=True)


def test_what_only_toml_can_say_is_put_as_the_protocol_does(read):
    spec = read(HEAD + "stop.deadline = 2099-01-05T18:00:00+02:00\nparameters.a = {start = 1, min = -inf, max = inf}")
    assert spec["stop"] == {"deadline": "2099-01-05T16:00:00+00:00"}
    assert spec["parameters"] == [{"name": "a", "start": 1}]


def test_a_study_without_a_name_is_named_by_its_contents(read):
    name = read("budget = 50\n" + RATE)["name"]
    assert name == "study-e6b63dc4"  # as the first release named it
    assert read("# a comment\r\nbudget = 50.0\r\n" + RATE, encoding="utf-16")["name"] == name
    assert read(json.dumps({**SPEC, "name": None}), "study.json")["name"] == name
    assert read('budget = 50\nmeasurements = "runs.csv"\nsimulator.command = ["x"]\n' + RATE)["name"] == name
    assert read("budget = 51\n" + RATE)["name"] != name


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.toml", HEAD + RATE.replace("0.5", "0,5"), "line 5: .* decimal point"),
        ("s.toml", HEAD + RATE.replace("0.5", ".5"), "line 5: .* digit on each side"),
        ("s.toml", HEAD + RATE.replace('"int"', "“int”"), "line 7: .* straight quotes"),
        ("s.toml", HEAD + RATE.replace('"int"', "int"), "line 7: .* Put text in quotes"),
        ("s.toml", HEAD + 'parameters = "C:\\Users\\p.csv"', "line 3: .* paths with /"),
        ("s.toml", HEAD + RATE.replace("[[parameters]]", "[parameters]"), "double brackets"),
        ("s.toml", RATE + "budget = 5", "above the first"),
        ("s.toml", "Budget = 5\n" + RATE, "Did you mean 'budget'"),
        ("s.toml", HEAD + RATE.replace("20", "nan"), r"parameters\[0\].max' is nan"),
        ("s.toml", HEAD + "stop.deadline = 2099-01-05\n" + RATE, "a day and a time"),
        ("s.toml", HEAD + 'parameters = "absent.csv"', "Cannot read .*absent.csv"),
        ("s.toml", HEAD + "stop.deadline = 2099-01-05 18:00\n" + RATE, "line 3: .* needs its seconds"),
        ("s.toml", HEAD + "stop.deadline = 5/1/2099\n" + RATE, "line 3: .* as in 2027-01-05T18:00:00"),
        ("s.toml", HEAD + 'parameters = [\n{name = "}",\nmin = 0}]', "line 4: .* must be on one line"),
        ("s.toml", HEAD + 'parameters = [{name = "r", start = 0,}]', "line 3: .* comma before the }"),
        ("s.toml", HEAD + 'parameters = [\n{name = "r"}\n{name = "s"}]', "line 5: .* comma after the item before"),
        ("s.toml", HEAD + "budget = 6\n" + RATE, "line 3: .* given twice"),
        ("s.toml", HEAD + RATE.replace("20", "20 s"), "line 6: .* no unit"),
        ("s.toml", HEAD + 'outputs = "wait"\n' + RATE, r'a list such as \["wait"\]'),
        ("s.toml", HEAD + "measurements = 3\n" + RATE, "names a table of earlier runs"),
        ("s.toml", "", "holds no study"),
        ("s.json", '{"budget": 5,\n}', "not valid JSON.* comma"),
        ("s.json", '{"budget": 5, "budget": 6}', "'budget' is given twice"),
        ("s.json", "[]", "holds no study"),
        pytest.param("s.json", "[" * 100_000, "nested too deeply", id="deep"),
        ("s.csv", "name,min,max", 'parameters = "s.csv"'),
    ],
)
def test_a_faulty_study_is_refused_with_the_cause_and_the_remedy(read, name, text, message):
    with pytest.raises(FileError, match=message):
        read(text, name)


def test_choices_stay_text_and_lines_may_be_pasted_into_the_study(read):
    kinds = 'parameters.a = {choices = ["1", "2"], start = "2"}\nparameters.b = {values = ["1", 2.5], max = "inf"}'
    assert read(HEAD + kinds)["parameters"] == [
        {"name": "a", "choices": ["1", "2"], "start": "2"},
        {"name": "b", "values": [1, 2.5]},
    ]
    assert read(HEAD + 'parameters = """\nTempo,28,0,100,4,0.002\n"""')["parameters"] == [
        {"name": "Tempo", "min": 0, "max": 100, "start": 28, "spread": 4, "type": "int"}
    ]


@pytest.mark.parametrize(
    ("given", "table", "outputs"),
    [
        (
            '"counts.csv"',
            "Counts of May\n\nDetector;Observed (veh/h);SD;road\nnorth;410,5;20;A1\nsouth;388;;A2\ndelay;;;",
            [{"name": "north", "target": 410.5, "sd": 20}, {"name": "south", "target": 388}, {"name": "delay"}],
        ),
        ('"counts.csv"', "name,target\nc[1],7\nc[0],5", [{"name": "c", "target": [5, 7]}]),
        (
            '["cost", {name = "c", target = "counts.csv"}]',
            "hour,target,sd\n8,5,1\n9,7,2",
            ["cost", {"name": "c", "target": [5, 7], "sd": [1, 2]}],
        ),
    ],
)
def test_targets_come_from_a_table(read, tmp_path, given, table, outputs):
    (tmp_path / "counts.csv").write_text(table)
    assert read(f"{HEAD}outputs = {given}\n{RATE}")["outputs"] == outputs


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,target\na,1\na,2", "line 3: 'a' is on line 2 too"),
        ("name,target\na[0],1\na[2],2", "line 2: the list 'a' has no item 1"),
        ("name,target,sd\na,1,0\nb,many,1", "line 2: sd is '0'.*\n.*line 3: 'many'"),
        ("name,target,noise\na,1,5", "column 3, 'noise', holds numbers"),
        ("name,target\na,1\nb,2\nTotal,3", "line 4: this looks like a row of totals"),
    ],
)
def test_a_doubtful_table_of_targets_is_refused_with_its_line(read, tmp_path, table, message):
    (tmp_path / "counts.csv").write_text(table)
    with pytest.raises(FileError, match=message):
        read(f'{HEAD}outputs = "counts.csv"\n{RATE}')
