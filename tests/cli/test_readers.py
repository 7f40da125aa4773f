import math

import pytest

from leadline.cli.files import FileError
from leadline.cli.work.readers import Reader

LOG = "step 1 cost = 9\r\n\x1b[1mstep 2 cost = 1.5D+02,\x1b[0m\r\ncounts: [4, 5, 6]\r\nspread 1 to 3\r\ndone"
XML = '<?xml version="1.0"?><run xmlns="urn:a" xmlns:b="urn:b"><all loss="2.5"/><n>4</n><n>5</n><b:v>7 8</b:v></run>'
JSON = 'starting\n{\n "all": {"cost": 2.5, "late": true, "gap": -nan},\n "n": [{"v": 4}, {"v": 5}], "list": [7, 8]\n}\n'
TABLE = '# made today\ntime,"flow, in",out\n1,10,7\n2,"30",8\n'


def read(text, is_list=False, encoding="utf-8", **fields):
    return Reader("cost", fields).read(text.encode(encoding), is_list=is_list)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "fields", "expected"),
    [
        (LOG, {"pattern": r"cost = (\S+)$"}, 150),
        (LOG, {"pattern": r"cost = (\S+)", "take": "min"}, 9),
        (LOG, {"pattern": r"cost = (\S+)"}, [9, 150]),
        (LOG, {"pattern": r"^counts: (.*)"}, [4, 5, 6]),
        (LOG, {"pattern": r"(\d) to (\d)"}, [1, 3]),
        (XML, {"xpath": "all/@loss"}, 2.5),
        (XML, {"xpath": "sum(/run/n) - 9"}, 0),
        (XML, {"xpath": "//n", "take": "mean"}, 4.5),
        (XML, {"xpath": "n/text()"}, [4, 5]),
        (XML, {"xpath": "b:v"}, [7, 8]),
        (JSON, {"jsonpath": "$.all.cost"}, 2.5),
        (JSON, {"jsonpath": "all.late"}, 1),
        (JSON, {"jsonpath": "$.n[*].v"}, [4, 5]),
        (JSON, {"jsonpath": "$.list"}, [7, 8]),
        ('{"v": 1}\n{"v": 2}\n', {"jsonpath": "$.v"}, 2),
        (TABLE, {"column": "out"}, 8),
        (TABLE, {"column": "flow, in"}, [10, 30]),
        (TABLE, {"column": 3, "take": "sum"}, 15),
        ("Zeit;Fluss\r\n1;2,5\r\n", {"column": "Fluss"}, 2.5),
        ("#  t   v\n 1   2.5\n 2   3.5\n", {"column": "v"}, [2.5, 3.5]),
        ("cost\n1\n2\n", {"column": "cost"}, 2),
        ("log\n3.5\n", {}, 3.5),
        ("1 2\n3\n", {}, [1, 2, 3]),
    ],
)
def test_a_number_or_a_list_is_found(text, fields, expected, encoding):
    assert read(text, isinstance(expected, list), encoding, **fields) == expected


def test_a_nan_is_not_hidden_by_taking_the_largest():
    assert math.isnan(read(JSON, jsonpath="$.all.*", take="max"))


@pytest.mark.parametrize(
    ("text", "fields", "cause"),
    [
        (LOG, {"pattern": r"loss = (\S+)"}, "finds nothing"),
        ("cost = 1\ncost = 1,5", {"pattern": r"cost = (\S+)"}, "'1,5', which is not a number"),
        (LOG, {"pattern": r"(cost) = (\S+)"}, "several groups"),
        (XML, {"xpath": "n"}, "finds 2 values"),
        (XML[:-3], {"xpath": "n"}, "not well-formed"),
        (XML, {"xpath": "c:n"}, "fails"),
        (JSON, {"jsonpath": "$.all"}, "not a number"),
        (LOG, {"jsonpath": "$.all"}, "JSON"),
        (TABLE, {"column": "Out"}, "no column 'Out'"),
        (TABLE + "3,40", {"column": "out"}, "not a number"),
    ],
)
def test_what_could_be_misread_is_refused(text, fields, cause):
    with pytest.raises(FileError, match=cause):
        read(text, **fields)


def test_xml_cannot_bring_in_another_file(tmp_path):
    (tmp_path / "other").write_text("42")
    with pytest.raises(FileError, match="not a number"):
        read(f'<!DOCTYPE a [<!ENTITY e SYSTEM "{(tmp_path / "other").as_uri()}">]><a>&e;</a>', xpath="string(/a)")
