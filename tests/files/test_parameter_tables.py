import re

import pytest

from leadline.cli.files import FileError
from leadline.cli.study.parameters import read_parameters

CLEAN = """\
name,min,max,start,type,scale
débit,0.125,20.5,5,float,log
servers,1,1200,4,int,
offset,-1500.75,,0,,
"""
PARAMETERS = [
    {"name": "débit", "min": 0.125, "max": 20.5, "start": 5, "type": "float", "scale": "log"},
    {"name": "servers", "min": 1, "max": 1200, "start": 4, "type": "int"},
    {"name": "offset", "min": -1500.75, "start": 0},
]
HEADER, _, BODY = CLEAN.partition("\n")
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


AS_SAVED = {
    "clean": CLEAN,
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": each_line(lambda line: '"' + line.replace(";", '","') + '"', EUROPEAN),
    "thousands with commas": CLEAN.replace("1200", '"1,200"').replace("-1500.75", '"-1,500.75"'),
    "thousands with points": EUROPEAN.replace("1200", "1.200").replace("1500", "1.500"),
    "thousands with spaces": EUROPEAN.replace("1200", "1\xa0200").replace("1500", "1\u202f500"),
    "a sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "spaces": CLEAN.replace(",", " , "),
    "other titles": "Parameter,Lower Bound,MAX.,Initial_Value,Type,SCALE\n" + BODY,
    "other keywords": CLEAN.replace("int", "Integer").replace("log", "LOG"),
    "a title": 'Study "B; name, 3" pipe,,\nExported by, me\n\n' + CLEAN,
    "empty rows": "\n,,,,,\n" + CLEAN.replace("\n", "\n\n , ,\n"),
    "empty columns": each_line(lambda line: f",{line},,"),
    "short rows": each_line(lambda line: line.rstrip(",")),
    "other order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "notes": HEADER + ",notes\n" + each_line(lambda line: line + ',"two\nlines, 1.5"', BODY),
    "an index": f",{HEADER}\n" + "".join(f"{i},{line}\n" for i, line in enumerate(BODY.splitlines())),
    "units in the titles": "name,min (s),max [s],start (s),type,scale\n" + BODY,
    "looser titles": "Factor,lb,Upper limit,default,Data type,distribution\n" + BODY,
    "comments": "# name of the study\n" + CLEAN + "# checked, twice\n",
    "Markdown": each_line(lambda line: f"| {line.replace(',', ' | ')} |", f"{HEADER}\n---,---\n{BODY}"),
    "a code fence": f"```csv\n{CLEAN}```\n",
    "words for no bound": CLEAN.replace("-1500.75,,0,,", "-1500.75,inf,0,NA,-"),
    "typographic characters": CLEAN.replace("-", "−").replace("20.5", "２０．５").replace("é", "e\u0301"),
    "numbers kept as text": CLEAN.replace("1200", "'1200").replace("20.5", '="20.5"'),
}


@pytest.fixture
def read(tmp_path):
    def read(content, encoding=None):
        path = tmp_path / "parameters.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_parameters(path, encoding)

    return read


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_table_as_people_save_it_gives_the_same_parameters(read, form):
    assert read(AS_SAVED[form]) == PARAMETERS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_is_read_without_a_word(read, capsys, encoding):
    assert read(CLEAN.encode(encoding)) == PARAMETERS
    assert capsys.readouterr().err == ""


def test_the_western_code_page_is_read_and_the_guess_is_shown(read, capsys):
    assert read(CLEAN.encode("cp1252")) == PARAMETERS
    assert "line 2: not UTF-8, so read as Windows-1252, which gives 'débit'" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "encoding"), [("скорость", "cp1251"), ("速度レート", "shift_jis"), ("速度", "gbk")])
def test_another_code_page_must_be_named(read, name, encoding):
    content = CLEAN.replace("débit", name).encode(encoding)
    with pytest.raises(FileError, match=r"line 2: .*--encoding"):
        read(content)
    assert read(content, encoding)[0]["name"] == name


@pytest.mark.parametrize(
    ("content", "maximum"),
    [
        ("name,min,max\na,0,1.234", 1.234),
        ("name\tmin\tmax\na\t0\t1.234", 1.234),
        ("name;min;max\na;0;1,234", 1.234),
        ("name;min;max\na;0.5;1.234", 1.234),
        ("name;min;max\na;0,5;1.234", 1234),
        ('name,min,max\na,0.5,"1,234"', 1234),
    ],
)
def test_three_digits_after_a_mark_are_read_as_the_rest_of_the_table_shows(read, content, maximum):
    assert read(content)[0]["max"] == maximum


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;min;max\na;0;1.234", r"line 2: '1.234' .* Write 1234 if the point marks thousands, or 1,234 if"),
        ('name,min,max\na,0,"1,234"', "line 2: .* decimals or thousands"),
        ("name;min;max\na;0,5;2.5\nb;0;1,234", "line 3: .* decimals or thousands"),
        ("name,min,max\na,0,5,20", "line 2: the row has 4 cells and the header 3"),
        ("title\n\nname,min,max\n\na,0,5 kg", "line 5: '5 kg' in the column 'max' is not a number"),
        ("sep=;\nname;min;max\na;0;5%", "line 3: '5%'"),
        ('name,min,max\n"a,0,1\nb,0,1\n', "line 2: a quote"),
        ("name,min,max\na,0,1\na,0,2", "line 3: 'a' is on line 2 too"),
        ("name,min,max\n# of servers,1,9", "line 2: '# of servers' may be a name or a comment"),
        ("name,min,max\n,0,1", "line 2: the row has no name"),
        ("name,min,max\na,2,1", "line 2: 'a' has min 2.0 above max 1.0"),
        ("name,min,max,start\na,0,1,2", "line 2: 'a' has start 2.0 outside"),
        ("name,min,max\na,0,", "line 2: 'a' needs a start"),
        ("name,min,max\na,nan,1", "line 2: min is 'nan'"),
        ("name,min,max,type\na,0,1,date", "line 2: type is 'date', and must be float, int"),
        ("name,min,max,tpye\na,0,1,int", "line 1: .* Did you mean 'type'"),
        ("name,start,ceiling\na,0,1", "line 1: column 3, 'ceiling', holds numbers"),
        ("name,min,lower\na,0,1", "line 1: the columns 'min' and 'lower' both mean min"),
        ("name,min,max\na,0,1\nb,1,2\nTotal,1,3", "line 4: this looks like a row of totals"),
        ("what,min,max\na,0,1", "line 1: the header has no column 'name'"),
        ("name,min (s),max (ms)\na,0,1", "line 1: .* different units"),
        ("name,range\na,0-1\nb,wide", "line 3: 'wide' is not a range"),
        ("name,range,max\na,0-1,2", "line 2: the range '0-1' disagrees with max"),
        ("name,min,max,type,integer\na,0,1,float,yes", "line 2: the columns type and integer disagree"),
        ("name,min,max,log\na,1,2,yes\nb,1,2,perhaps", "line 3: 'perhaps' .* true or false"),
        ("name,choices,start\na,x|y,z", "line 2: start is 'z', which is not one of its choices"),
        ("name,type\na,choice", "line 2: .* list what it may be"),
        ("name,min,max,strat\na,0,9,1\nb,0,9,2", "Did you mean 'start'"),
        ("name,min,max\na,0,x\nb,0,1\nc,y,1", "line 2: 'x' .*\n.*line 4: 'y'"),
        ("a,1,0,2,0.5\nb,1,0,2,0.5,0.002", "line 1: the line lacks a number"),
        ("name,min,max\n", "no parameters"),
        ("a,0,1\n", "has no header"),
        ("", "has no header"),
        (b"PK\x03\x04", "damaged, or is not an .xlsx"),
        (b"name,min,max\na\0,0,1", "line 2: a NUL byte"),
        (CLEAN.encode("utf-16")[:-1], "line 4: this is not valid utf-16"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line_and_the_cause(read, content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_names_that_look_like_something_else_are_kept(read):
    names = ["name", "NA", "007", "bay #3", "total"]
    table = "name,min,max\n" + "".join(f"{name},0,1\n" for name in names)
    assert [parameter["name"] for parameter in read(table)] == names


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("name,min,max,notes,\na,0,1,fast,yes", "skipped the columns 'notes' and 5 (no title)."),
        ("name,min,max,rank\na,0,1,1\nb,0,1,2", "skipped the column 'rank'."),
        ("name,min,max,kind\na,0,1,signal timing", "skipped the column 'kind'."),
        ("name,min,max,#default\na,0,1,7", "skipped the column '#default'."),
        ("name\tmin\tmax\na\t0\t5.000", "line 2: read '5.000' in the column 'max' as 5,"),
        ("name;min;max\na;0,5;1.234", "line 2: read '1.234' in the column 'max' as 1234,"),
    ],
)
def test_what_is_skipped_or_guessed_is_named(read, capsys, content, said):
    assert set(read(content)[0]) == {"name", "min", "max"}
    assert said in capsys.readouterr().err


def test_columns_of_yes_and_no_give_the_type_and_the_scale(read):
    assert read("name,min,max,integer,log\na,1,9,TRUE,FALSE\nb,1,9,0,x") == [
        {"name": "a", "min": 1, "max": 9, "type": "int"},
        {"name": "b", "min": 1, "max": 9, "scale": "log"},
    ]


def test_bounds_that_count_up_like_an_index_are_bounds(read):
    assert [each["min"] for each in read("name,lb,ub\na,0,9\nb,1,9")] == [0, 1]


@pytest.mark.parametrize(
    ("table", "doubtful"),
    [('name,min,max\na,0,"{}"', "5,000"), ('name,min,max\na,0,"{}"', "5,250"), ("name;min;max\na;0;{}", "1.234")],
)
def test_either_way_to_settle_a_doubtful_number_works(read, table, doubtful):
    with pytest.raises(FileError) as refusal:
        read(table.format(doubtful))
    thousands, decimals = re.search(r"Write (\S+) if .* or (\S+) if", str(refusal.value)).groups()
    digits = int(re.sub("[.,]", "", doubtful))
    assert [read(table.format(each))[0]["max"] for each in (thousands, decimals)] == [digits, digits / 1000]


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        *(
            (text, {"min": 0, "max": 10})
            for text in ("0-10", "0 – 10", "0..10", "0 to 10", "[0, 10]", "(0;10)", "0,10")
        ),
        ("-5--1", {"min": -5, "max": -1}),
        ("-1e-3-1e-2", {"min": -0.001, "max": 0.01}),
        ("0,5 - 2,5", {"min": 0.5, "max": 2.5}),
        ("0 to no limit", {"min": 0}),
        ("(-inf, 10]", {"max": 10}),
    ],
)
def test_a_range_gives_both_bounds(read, text, bounds):
    start = bounds.get("min", 0)
    assert read(f'name,range,start\na,"{text}",{start}') == [{"name": "a", "start": start, **bounds}]


def test_every_kind_of_parameter_has_its_column(read):
    table = """name,min,max,start,type,step,values,choices,periodic,spread
        gap,0,2,,,0.1,,,,
        ohms,,,2.2,,,1 2.2 4.7,,,
        farads,,,,,,"1,5; 3",,,
        rule,,,none,,,,first come|none|lane 2,,
        solver,,,,,,"['cg', 'lu']",,,
        cache,0,1,1,bool,,,,,
        angle,0,360,,,,,,yes,
        weight,-inf,no limit,100,,,,,,4"""
    assert read(table) == [
        {"name": "gap", "min": 0, "max": 2, "step": 0.1},
        {"name": "ohms", "values": [1, 2.2, 4.7], "start": 2.2},
        {"name": "farads", "values": [1.5, 3]},
        {"name": "rule", "choices": ["first come", "none", "lane 2"], "start": "none"},
        {"name": "solver", "choices": ["cg", "lu"]},
        {"name": "cache", "choices": [False, True], "start": True},
        {"name": "angle", "min": 0, "max": 360, "periodic": True},
        {"name": "weight", "start": 100, "spread": 4},
    ]


@pytest.mark.parametrize(
    "lines",
    [
        "Start,781,600,1000,20,0.002\nScale,0.5,0,1,0.05,0.0020\n",
        "Tune of May\n\nStart, int, 781.0, 600.0, 1000.0, 20.0, 0.002\nScale, float, 0.5, 0.0, 1.0, 0.05, 0.002",
        "name,value,min,max,c_end,r_end\nStart,781,600,1000,20,0.002\nScale,0.5,0,1,0.05,0.0020\n",
    ],
)
def test_the_lines_of_fishtest_and_openbench_are_read_as_pasted(read, capsys, lines):
    assert [{"type": "float"} | each for each in read(lines)] == [
        {"name": "Start", "start": 781, "min": 600, "max": 1000, "spread": 20, "type": "int"},
        {"name": "Scale", "start": 0.5, "min": 0, "max": 1, "spread": 0.05, "type": "float"},
    ]
    assert "skipped the column 'r_end'" in capsys.readouterr().err
