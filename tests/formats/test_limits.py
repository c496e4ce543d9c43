import gzip
import io

import pytest
import xlsxwriter

from fogward.errors import InputError
from fogward.formats import limits
from fogward.formats.json_text import parse_json
from fogward.formats.vitals import read_vitals


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2,048 MiB"):
        read_vitals(path)


def test_a_small_file_cannot_unpack_to_a_huge_one(read):
    with pytest.raises(InputError, match="limit of 64 MiB for unpacking"):
        read(gzip.compress(bytes(limits.MIB)) * 100)


def test_a_workbook_with_one_far_cell_is_refused(read):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "time")
        sheet.write(1_000_000, 4_000, "x")
    with pytest.raises(InputError, match="cells, past the limit"):
        read(file.getvalue())


def test_too_many_columns(read):
    with pytest.raises(InputError, match="columns, past the limit"):
        read("time,hr" + ",x" * limits.COLUMNS)


@pytest.mark.parametrize("depth", [limits.NESTING + 1, 100_000])
def test_nesting_past_the_limit(read, depth):
    with pytest.raises(InputError, match="nested more than 100 deep"):
        read("[" * depth + "]" * depth)


def test_nesting_at_the_limit():
    assert parse_json("[" * limits.NESTING + "]" * limits.NESTING)
