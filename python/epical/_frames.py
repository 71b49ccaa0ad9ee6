"""Data frames to and from the native module."""

import os
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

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
    if isinstance(table, dict | pd.Series):
        return pd.DataFrame(table)
    raise TypeError(f"a table is a data frame or the path of a file, not {type(table).__name__}")


def as_doubles(values: Any) -> NDArray[np.float64]:
    """What is masked becomes NaN."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    return np.asarray(values, dtype=np.float64)


def with_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """Makes a column of an index that holds more than the numbers of the rows."""
    is_plain = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index.dtype)
    if is_plain or any(name in frame.columns for name in frame.index.names):
        return frame
    is_dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    return frame.reset_index(names="date" if frame.index.names == [None] and is_dated else None)


def to_parquet(frame: pd.DataFrame) -> bytes:
    """The columns, without the index."""
    names = [str(name) for name in frame.columns]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"the data frame has more than one column named `{min(repeated)}`")

    arrays = []
    for at in range(len(names)):
        column = frame.iloc[:, at]
        if isinstance(column.dtype, pd.SparseDtype):
            column = pd.Series(column.to_numpy())
        if column.dtype == pd.PeriodDtype("W-SUN"):
            column = column.dt.end_time.dt.strftime("%G-W%V")
        if column.dtype == object or isinstance(column.dtype, pd.PeriodDtype):
            # Such a column may mix text and numbers, as a spreadsheet's does.
            column = column.map(str, na_action="ignore")
        arrays.append(pa.array(column, from_pandas=True))

    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(arrays, names=names), sink, compression="none", use_dictionary=False)
    return bytes(sink.getvalue())
