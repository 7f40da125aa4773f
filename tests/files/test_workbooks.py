import zipfile
from pathlib import Path

import openpyxl
import pytest

from leadline.cli.files import FileError
from leadline.cli.files.workbook import write_workbook
from leadline.cli.study.outputs import read_outputs
from leadline.cli.study.parameters import read_parameters

HEADER = ["name", "min", "max", "integer"]


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def rewrite(path, old, new):
    """Gives a sheet what a spreadsheet writes and openpyxl cannot."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))


def test_a_number_in_a_workbook_is_beyond_doubt_whatever_text_stands_beside_it(save, capsys):
    path = save(Sheet=[["My study"], [], HEADER, ["a", "0,5", 1.234, False], [7, 1, 12, True]])
    assert read_parameters(path) == [
        {"name": "a", "min": 0.5, "max": 1.234},
        {"name": "7", "min": 1, "max": 12, "type": "int"},
    ]
    assert capsys.readouterr().err == ""


def test_each_table_finds_its_own_sheet_and_the_others_are_named(save, capsys):
    path = save(Counts=[["name", "target"], ["c", 4]], Old=[HEADER, ["a", 0, 1]], New=[HEADER, ["a", 0, 2]])
    assert read_outputs(path) == [{"name": "c", "target": 4}]
    assert read_parameters(path)[0]["max"] == 1
    assert "#New" in capsys.readouterr().err.splitlines()[-1]
    assert read_parameters(Path(f"{path}#New"))[0]["max"] == 2
    with pytest.raises(FileError, match=r"no sheet 'Newer'. It has 'Counts', 'Old' and 'New'"):
        read_parameters(Path(f"{path}#Newer"))


def test_a_formula_counts_by_its_result_and_is_never_taken_for_an_empty_cell(save):
    path = save(Sheet=[["name", "start", "max"], ["a", 1, "=B2*3"]])
    with pytest.raises(FileError, match="line 2: the formula in C2 was saved without its result"):
        read_parameters(path)
    rewrite(path, b"<f>B2*3</f><v></v>", b"<f>B2*3</f><v>3</v>")
    assert read_parameters(path)[0]["max"] == 3


def test_rows_beyond_the_size_that_a_sheet_declares_are_read(save):
    path = save(Sheet=[HEADER, ["a", 0, 1], ["b", 0, 1]])
    rewrite(path, b'ref="A1:D3"', b'ref="A1:A1"')
    assert len(read_parameters(path)) == 2


def test_a_workbook_that_is_cut_short_is_refused(save):
    path = save(Sheet=[HEADER, ["a", 0, 1]])
    path.write_bytes(path.read_bytes()[:-300])
    with pytest.raises(FileError, match="damaged"):
        read_parameters(path)


def test_text_is_written_as_text_and_numbers_with_every_digit(tmp_path):
    texts, numbers = ["=1+1", "#N/A", "-x", "007", "bell\a"], [0.1 + 0.2, 5e-324, 2**53, -1e300, 123456789.12345679]
    with (tmp_path / "book.xlsx").open("wb") as file:
        write_workbook(file, "runs", texts, [numbers])
    titles, cells = openpyxl.load_workbook(tmp_path / "book.xlsx")["runs"].iter_rows()
    assert [(cell.value, cell.data_type) for cell in titles] == [(text.replace("\a", "\\x07"), "s") for text in texts]
    assert [cell.value for cell in cells] == numbers
