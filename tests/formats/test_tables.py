"""A table gives the same readings, however it was saved."""

import gzip
import io
import json
from datetime import UTC, date, datetime, time

import polars as pl
import pytest
import xlsxwriter

from fogward.errors import InputError, InputWarning
from fogward.formats.vitals import read_vitals, readings_from_json

HEADER = "patient,time,heart_rate,temperature\n"
FIRST, SECOND = "007,2026-03-14T08:00:00,72,36.6\n", "Zoë,2026-03-15T20:30:00,131,39.2\n"
CLEAN = HEADER + FIRST + SECOND
EXPECTED = [
    ("007", "2026-03-14T08:00:00", {"heart_rate": 72, "temperature": 36.6}),
    ("Zoë", "2026-03-15T20:30:00", {"heart_rate": 131, "temperature": 39.2}),
]
OBJECTS = [{"patient": patient, "time": when} | values for patient, when, values in EXPECTED]
TYPED = pl.DataFrame(OBJECTS).with_columns(pl.col("time").str.to_datetime())
LONG = """Patient,Time,Parameter,Value,Unit
007,2026-03-14 08:00,Pulse,72,bpm
007,2026-03-14 08:00,Weight,81,kg
007,2026-03-14 08:00,Temp,97.88,F
Zoë,2026-03-15 20:30,8867-4,131,/min
Zoë,2026-03-15 20:30,8310-5,39.2,Cel
"""


def parquet(table):
    table.write_parquet(file := io.BytesIO())
    return file.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        shown_as = {datetime: "dd/mm/yy hh:mm", date: "dd/mm/yy", time: "hh:mm"}
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(table):
                for column, cell in enumerate(cells):
                    style = book.add_format({"num_format": shown_as.get(type(cell), "General")})
                    sheet.write(row, column, cell, style)
    return file.getvalue()


SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("36.6", '"36,6"'),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "one stray byte": b"caf\xe9\n" + CLEAN.encode(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "title rows": "Pulse, temperature and more\nPrinted 2026-03-16,,,\n\n" + CLEAN,
    "empty rows": HEADER + "\n,,,\n" + FIRST + "\n\n" + SECOND + ",,,\n",
    "trailing separators": HEADER + (FIRST + SECOND).replace("\n", ",,\n"),
    "spaces": CLEAN.replace(",", " , "),
    "space before a quote": "x,"
    + HEADER
    + ("1, " + FIRST + "2, " + SECOND).replace("007", '"007"'),
    "footer": CLEAN + "End of report\n",
    "usual names": 'MRN,Date/Time,"Heart Rate\n(bpm)",TEMP °C\n' + FIRST + SECOND,
    "units in cells": CLEAN.replace("72", "72 bpm").replace("39.2", "102.56°F"),
    "Fahrenheit": CLEAN.replace("36.6", "97.88").replace("39.2", "102.56"),
    "out of order and repeated": HEADER + SECOND + FIRST + SECOND,
    "two files joined": HEADER + FIRST + HEADER + SECOND,
    "long": LONG,
    "JSON Lines": "\n".join(map(json.dumps, OBJECTS)),
    "JSON list": json.dumps(OBJECTS, indent=2),
    "JSON list under a key": json.dumps({"ward": 7, "readings": OBJECTS}),
    "Parquet": parquet(TYPED),
    "Parquet of small types": parquet(
        TYPED.cast({"patient": pl.Categorical, "temperature": pl.Float32, "heart_rate": pl.UInt8})
    ),
    "xlsx": workbook(Notes=[["none"]], Obs=[["Ward 7"], [], TYPED.columns, *TYPED.rows()]),
    "xlsx with a sheet a patient": workbook(
        A=[TYPED.columns, TYPED.row(0)], B=[TYPED.columns, TYPED.row(1)]
    ),
    "xlsx with date and time apart": workbook(
        Obs=[
            ["Patient ID", "Date", "Time", "Pulse", "Temp"],
            ["007", date(2026, 3, 14), time(8), 72, 36.6],
            ["Zoë", date(2026, 3, 15), time(20, 30), 131, 39.2],
        ]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_readings_whatever_the_file_is_called(form, read, rows):
    assert rows(read(SAVED[form], "export.dat")) == EXPECTED


def test_parsed_json_rows_give_the_same_readings(rows):
    assert rows(readings_from_json(OBJECTS)) == EXPECTED
    assert rows(readings_from_json(OBJECTS[0])) == EXPECTED[:1]


def test_a_parsed_row_with_no_patient_is_counted(left_out):
    readings = readings_from_json([{"time": 0, "heart_rate": 70}])
    assert readings.table.is_empty()
    assert left_out(readings) == {("row", "no patient"): 1}


def test_a_zoned_parquet_time_is_utc(read, rows):
    table = pl.DataFrame({"time": [datetime(2026, 3, 14, 8, tzinfo=UTC)], "hr": [70]})
    table = table.with_columns(pl.col("time").dt.convert_time_zone("Asia/Tokyo"))
    assert rows(read(parquet(table)))[0][1] == "2026-03-14T08:00:00Z"


def test_a_file_that_names_no_patient_is_named_by_its_stem(read, rows):
    assert rows(read(gzip.compress(b"time,hr\n0,70\n"), "bed 4.csv.gz"))[0][0] == "bed 4"


def test_a_row_with_no_value_still_marks_the_stay(read, rows):
    assert rows(read("time,hr\n0,\n60,70\n")) == [
        ("ward", "0", {}),
        ("ward", "60", {"heart_rate": 70}),
    ]


def test_of_two_values_for_one_time_the_last_stands_and_the_other_is_counted(read, rows, left_out):
    readings = read("time,hr,rr\n0,70,12\n0,75,\n0,75,12\n")
    assert rows(readings) == [("ward", "0", {"heart_rate": 75, "resp_rate": 12})]
    assert left_out(readings) == {("heart_rate", "replaced by a later one for the same time"): 1}


def test_rows_with_no_patient_or_time_are_counted_with_their_place(read):
    account = read("Title\npatient,time,hr\nA,0,70\n\n,60,71\nA,noon,72\n").account
    assert [(omission.reason, omission.first) for omission in account.left_out] == [
        ("no readable time", "ward.csv, row 6: 'noon'"),
        ("no patient", "ward.csv, row 5"),
    ]


def test_a_folder_may_mix_formats_and_hold_other_files(save, rows, tmp_path):
    save(HEADER + FIRST, "a.csv")
    save(json.dumps(OBJECTS[1]), "night/b.jsonl")
    save("Handover notes", "notes.txt")
    save(b"\x89PNG" + bytes(50), "photo.png")
    save("[[servers.each]]", "site.toml")
    save("{broken", ".hidden")
    readings = read_vitals(tmp_path)
    assert rows(readings) == EXPECTED
    assert readings.account.left_out_line() == "3 files (notes.txt, photo.png, site.toml)"


def test_files_that_share_a_stem_are_not_merged_in_silence(save, tmp_path):
    save("time,hr\n0,70\n", "bed1/vitals.csv")
    save("time,hr\n5,90\n", "bed2/vitals.csv")
    assert "share the stem 'vitals'" in read_vitals(tmp_path).account.doubts[0]


def test_another_code_page_gets_a_warning(read):
    with pytest.warns(InputWarning, match="save it as UTF-8"):
        read("patient,time,hr\nПалата,0,70\n".encode("cp1251"))  # noqa: RUF001


def test_sheets_that_name_no_patient_need_a_choice(read, rows):
    book = workbook(A=[["time", "hr"], [0, 70]], B=[["time", "hr"], [0, 90]])
    with pytest.raises(InputError, match="--sheet"):
        read(book)
    assert rows(read(book, sheet="B")) == [("ward", "0", {"heart_rate": 90})]
    with pytest.raises(InputError, match="only in 'A', 'B'"):
        read(book, sheet="C")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "ward.csv: is empty"),
        (HEADER, "no usable reading: no row holds a value"),
        ("patient,hr\nA,70\n", "no time column among patient, hr; .* --column time=NAME"),
        ("time,weight\n0,70\n", "no vital sign among time, weight"),
        ("time,temp,hr\n0,36.6,70\n60,36,6,70\n", "row 3: has 4 cells, but the header has 3"),
        ('time,hr,note\n0,70,"a\n60,71,b\n', "row 2: has a quotation mark that is not closed"),
        ("time,hr\n0,-1\n", r"left out 1 value \(missing marker\); first ward.csv, row 2: '-1'"),
        ('{"time": 0, "hr": 70}\n{"time": 1,', "line 2, column 12: not valid JSON"),
        ('{"time": 0, "hr": 70, "hr": 71}', "duplicate key 'hr'"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
        (SAVED["xlsx"][:900], "damaged workbook"),
        (SAVED["Parquet"][:-20], "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "save it as xlsx or CSV"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_used_says_why(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: cannot be read"):
        read_vitals([tmp_path / "absent.csv"])
