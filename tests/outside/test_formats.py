"""Workbooks and Parquet files as other libraries write them. Each must read as the same counts."""

from decimal import Decimal
from pathlib import Path

import duckdb
import openpyxl
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
import xlsxwriter
import xlwt

COUNTS = pd.DataFrame({"day": [1, 2, 3, 4], "cases": [3, 8, 26, 76]})


def check(epical, file, keys="", status=0):
    Path("m.epi").write_text("variable x\noutput cases = x")
    time = "unit = 'day'\norigin = 1978-01-21\nstart = 0\nend = 9"
    Path("s.toml").write_text(f"model = 'm.epi'\n[time]\n{time}\n[[targets]]\nfile = '{file}'\n{keys}")
    return epical("check s.toml", status)


def assert_reads_the_counts(epical, file, keys=""):
    printed = check(epical, file, keys)
    for words in ["cases: 4 point(s)", "first: 3 at time 1 ", "last: 76 at time 4 "]:
        assert words in printed


def test_a_hidden_sheet_is_skipped(epical):
    with pd.ExcelWriter("t.xlsx", engine="openpyxl") as book:
        COUNTS.assign(cases=1).to_excel(book, sheet_name="Old", index=False)
        COUNTS.to_excel(book, sheet_name="New", index=False)
        book.sheets["Old"].sheet_state = "hidden"
    assert_reads_the_counts(epical, "t.xlsx")


@pytest.mark.parametrize("file", ["t.xlsx", "t.ods"])
def test_merged_cells_are_filled(epical, file):
    both = pd.concat([COUNTS.assign(country="LSO", cases=1), COUNTS.assign(country="ZAF")])
    both.set_index(["country", "day"]).to_excel(file)
    assert_reads_the_counts(epical, file, "country = 'ZAF'")


def test_an_xls_is_read_with_its_merged_cells(epical):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, cells in enumerate([list(COUNTS), *COUNTS.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column + 1, cell)
    sheet.write(0, 0, "country")
    sheet.write_merge(1, 4, 0, 0, "ZAF")
    book.save("t.xls")
    assert_reads_the_counts(epical, "t.xls", "country = 'ZAF'")


def test_formulas_that_were_never_calculated_are_refused(epical):
    rows = [["day", "cases"], [1, 3], [2, "=B2+5"]]
    with xlsxwriter.Workbook("zeros.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("empty.xlsx")
    for file in ["zeros.xlsx", "empty.xlsx"]:
        assert "save" in check(epical, file, status=2)


def in_zone(zone):
    return pd.DataFrame({"date": pd.date_range("1978-01-22", periods=4, tz=zone), "cases": COUNTS.cases})


@pytest.mark.parametrize(
    "write",
    [
        lambda file: COUNTS.set_index("day").to_parquet(file),
        lambda file: COUNTS.set_index(pd.RangeIndex(1, 5, name="day")).drop(columns="day").to_parquet(file),
        lambda file: COUNTS.set_index(pd.Index([0, 2, 3, 9])).to_parquet(file),
        lambda file: COUNTS.assign(cases=[Decimal(f"{count}.00") for count in COUNTS.cases]).to_parquet(file),
        lambda file: COUNTS.assign(wait=pd.Timedelta("1h"), tags=[["a"]] * 4, raw=b"x").to_parquet(file),
        lambda file: COUNTS.to_parquet(file, compression="lz4"),
        lambda file: COUNTS.to_parquet(file, compression="brotli"),
        lambda file: in_zone("Asia/Kolkata").to_parquet(file),
        lambda file: in_zone("America/Lima").set_index("date").to_parquet(file),
        lambda file: pl.from_pandas(in_zone("Africa/Nairobi")).write_parquet(file),
        lambda file: (
            duckdb.from_df(COUNTS)
            .select("day, cases::DECIMAL(9, 2) AS cases, INTERVAL 1 DAY AS wait, {'a': 1} AS nested")
            .write_parquet(file)
        ),
    ],
)
def test_parquet_reads_as_the_clean_table(epical, write):
    write("t.parquet")
    assert_reads_the_counts(epical, "t.parquet")


def test_what_we_write_has_column_statistics(epical):
    epical("lhs tb-costs --draws 50 --out o")
    draws = pd.read_parquet("o/lhs/draws.parquet")
    group = pq.ParquetFile("o/lhs/draws.parquet").metadata.row_group(0)
    for at, name in enumerate(draws):
        statistics = group.column(at).statistics
        assert (statistics.min, statistics.max) == (draws[name].min(), draws[name].max())
