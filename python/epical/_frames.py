"""Data frames to and from the native module."""

import os
from typing import TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ._errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]
TableLike: TypeAlias = pd.DataFrame | FilePath


class _Stream:
    def __init__(self, capsule: object) -> None:
        self._capsule = capsule

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._capsule


def from_arrow(capsule: object) -> pd.DataFrame:
    frame: pd.DataFrame = pa.RecordBatchReader.from_stream(_Stream(capsule)).read_all().to_pandas()
    return frame


def is_path(table: object) -> bool:
    return isinstance(table, str | os.PathLike)


def as_frame(table: object) -> pd.DataFrame:
    """Takes polars's frames, Arrow tables and dicts of columns too."""
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "to_pandas"):
        return pd.DataFrame(table.to_pandas())
    if isinstance(table, dict):
        return pd.DataFrame(table)
    raise TypeError(f"a table is a data frame or the path of a file, not {type(table).__name__}")


def with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Makes a column of an index that holds more than the numbers of the rows."""
    is_plain = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index.dtype)
    if is_plain or any(name in frame.columns for name in frame.index.names):
        return frame
    return frame.reset_index(names="date" if frame.index.names == [None] and frame.index.dtype.kind == "M" else None)


def to_parquet(frame: pd.DataFrame) -> bytes:
    """The columns, without the index."""
    names = [str(name) for name in frame.columns]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"the data frame has more than one column named `{min(repeated)}`")

    arrays = []
    for at in range(len(names)):
        column = frame.iloc[:, at]
        if column.dtype == object or isinstance(column.dtype, pd.PeriodDtype):
            # Such a column may mix text and numbers, as a spreadsheet's does.
            column = column.map(str, na_action="ignore")
        arrays.append(pa.array(column, from_pandas=True))

    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(arrays, names=names), sink, compression="none", use_dictionary=False)
    return bytes(sink.getvalue())
