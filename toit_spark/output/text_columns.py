"""Text that is built a column at a time, so that millions of patterns need no Python object each."""

import io
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

Pieces = Iterable[bytes | pa.Buffer]  # of a file
_BATCH_ROWS = 10_000


def batches(table: pa.Table) -> Iterable[pa.RecordBatch]:
    return filter(len, table.to_batches(_BATCH_ROWS))


def large(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def concatenated(*parts: str | pa.Array, separator: str = "") -> pa.Array:
    """Row by row."""
    columns = (large(part) if isinstance(part, str) else part for part in parts)
    return pc.binary_join_element_wise(*columns, large(separator))


def joined_lists(lists: pa.Array, texts: pa.Array, separator: str) -> pa.Array:
    """`texts` stand for the lists' entries, end to end."""
    offsets = np.append(0, lists.value_lengths().fill_null(0).to_numpy().cumsum())
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, texts), large(separator))


def joined(texts: pa.Array, separator: str) -> pa.Buffer:
    together = pa.LargeListArray.from_arrays([0, len(texts)], texts)
    return pc.binary_join(together, large(separator))[0].as_buffer()


def whole(pieces: Pieces) -> bytes:
    """Like bytes.join, which would hold everything twice."""
    file = io.BytesIO()
    file.writelines(pieces)
    return file.getvalue()
