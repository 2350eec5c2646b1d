"""NumPy columns to and from Arrow. Its own conversions import pandas, which is slow and large."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from processing.store.bins import Columns


def to_table(columns: Columns) -> pa.Table:
    return pa.Table.from_arrays([_to_array(values) for values in columns.values()], list(columns))


def from_table(table: pa.Table) -> Columns:
    return {name: _from_array(table[name].combine_chunks()) for name in table.column_names}


def _to_array(values: NDArray) -> pa.Array:
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [None, pa.py_buffer(np.ascontiguousarray(data))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), values.size, buffers)


def _from_array(array: pa.Array) -> NDArray:
    """The store has no nulls: a missing sample is NaN."""
    data = array.buffers()[1]
    if pa.types.is_boolean(array.type):
        values = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").view(bool)
    else:
        values = np.frombuffer(data, array.type.to_pandas_dtype(), array.offset + len(array))
    return values[array.offset : array.offset + len(array)]
