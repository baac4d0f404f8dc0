import gzip
import io
import zipfile

import openpyxl
import pytest

from grid_model import table
from grid_model.errors import UserError
from grid_model.table import read_table
from tests.support.exports import WINDOWS_EDITORS, saved

RECORDS = [{"name": "Zoë", "limit_kw": "4,5"}, {"name": "b; c"}]


@pytest.mark.parametrize("editor", WINDOWS_EDITORS)
@pytest.mark.parametrize(
    "text",
    [
        'name,limit_kw\nZoë,"4,5"\n"b; c",\n',
        'sep=;\nHomes, all of them\n\n Name ; Limit kW ;;\nZoë;4,5;;\n;;\n"b; c"\n',
        "NAME\tlimit_kw\nZoë\t4,5\nb; c\t",
    ],
)
def test_records_are_the_same_however_the_file_was_saved(tmp_path, text, editor):
    found = read_table(saved(tmp_path, WINDOWS_EDITORS[editor](text))).records("name")
    assert [record for _, record in found] == RECORDS


def test_a_workbook_is_known_by_its_contents_and_keeps_its_row_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Homes"], [], ["name", "bus"], ["a", 3.0]):
        book.active.append(row)
    book.save(tmp_path / "homes.csv")
    records = read_table(tmp_path / "homes.csv").records("name")
    assert list(records) == [(4, {"name": "a", "bus": "3"})]


def zipped(name, text):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("bus\n3\n", "no header row with a column 'name'"),
        ("name,bus,Bus\n", "line 1: column 'bus' appears twice"),
        ("name,bus\na,1,5\n", "line 2: more cells than the header"),
        ("<?xml version='1.0'?><feed/>", "export it as CSV"),
        ('{"name": "a"}', "export it as CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "an old or encrypted Excel file"),
        (gzip.compress(b"name\n", mtime=0), "unpack it"),
        (zipped("prices.csv", "name\n"), "an archive, not a table"),
        (zipped("xl/workbook.xml", "<"), "a damaged workbook"),
        (b"PK\x03\x04 cut short", "a damaged workbook"),
    ],
    ids=range(10),
)
def test_what_is_not_a_table_is_named(tmp_path, content, message):
    with pytest.raises(UserError, match=message):
        list(read_table(saved(tmp_path, content)).records("name"))


def test_each_size_limit_is_refused_before_any_parsing(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(table.MAX_BYTES + 1)
    with pytest.raises(UserError, match="larger than the limit of 250 MB"):
        read_table(tmp_path / "huge.csv")
    with pytest.raises(UserError, match="longer than the limit of 5,000,000 rows"):
        read_table(saved(tmp_path, "\n" * (table.MAX_ROWS + 1)))
    monkeypatch.setattr(table, "MAX_UNPACKED_BYTES", 10)
    with pytest.raises(UserError, match="unpacks to more than the limit"):
        read_table(saved(tmp_path, zipped("xl/workbook.xml", "x" * 11)))
