"""Lists and records within a column. `lines.sku` names a field of a record, or of each record in a list."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.ingest.arrays import filled, lists_of, plain
from toit_spark.ingest.columns.names import fold

Path = tuple[str, ...]
LISTS = (list, set, frozenset, np.ndarray, tuple)
_MOST_LEVELS = 8


class Leaf(NamedTuple):
    """Something that an option can name."""

    name: str
    column: int
    path: Path  # the fields of records to go through; lists on the way need no naming
    field: pa.Field  # of the values at its end


def leaves_of(schema: pa.Schema, within: bool = True) -> list[Leaf]:
    """The columns at their positions, and after them what is within them. A column's own name wins."""
    columns = [Leaf(each.name, at, (), _element(each)) for at, each in enumerate(schema)]
    taken = {fold(each.name) for each in columns}
    inner = (leaf for each in columns if within for leaf in _within(each))
    return columns + [leaf for leaf in inner if fold(leaf.name) not in taken]


def is_list_type(kind: pa.DataType) -> bool:
    # By name, since pyarrow 14 has no view types.
    return bool(re.match(r"(large_|fixed_size_)?list(_view)?<", str(kind)))


def picked(column: pa.Array | pa.ChunkedArray, path: Path, read: Callable[[Any], pa.Array]) -> pa.Array:
    """What `read` makes of the values at the end of the path, in `list`s like those that they were in."""
    if is_list_type(column.type):
        array = plain(column)
        sizes = filled(pc.list_value_length(array), 0)
        return lists_of(sizes, picked(array.flatten(), path, read), array.is_null())
    if not path or not pa.types.is_struct(column.type):
        return read(column)
    return picked(plain(column).flatten()[column.type.get_field_index(path[0])], path[1:], read)


def paths_in(cells: Iterable[object], levels: int = _MOST_LEVELS) -> list[Path]:
    """The paths that lead into these Python values."""
    members: dict[str, list[object]] = {}
    for cell in elements_of(cells):
        for key, value in cell.items() if isinstance(cell, dict) and levels else ():
            members.setdefault(str(key), []).append(value)
    return [(key, *path) for key, values in members.items() for path in [(), *paths_in(values, levels - 1)]]


def elements_of(cells: Iterable[Any], levels: int = _MOST_LEVELS) -> Iterator[object]:
    for cell in cells:
        yield from elements_of(cell, levels - 1) if isinstance(cell, LISTS) and levels else (cell,)


def member(cell: Any, path: Path) -> Any:
    """Like `picked`, for one Python value."""
    if not path:
        return cell
    if isinstance(cell, LISTS):
        return [member(each, path) for each in cell]
    if not isinstance(cell, dict):
        return None
    alike = (value for key, value in cell.items() if fold(str(key)) == fold(path[0]))
    return member(cell[path[0]] if path[0] in cell else next(alike, None), path[1:])


def listed(
    cells: Sequence[Any], read: Callable[[Sequence[Any]], pa.Array], levels: int = _MOST_LEVELS
) -> pa.Array:
    """Python values as `read` makes them, in lists if any is one. A plain value is then a list of one."""
    if not levels or not any(isinstance(cell, LISTS) for cell in cells):
        return read(cells)
    lists = [cell if isinstance(cell, LISTS) else () if cell is None else (cell,) for cell in cells]
    values = listed([each for cell in lists for each in cell], read, levels - 1)
    return lists_of([len(cell) for cell in lists], values, pa.array([cell is None for cell in cells]))


def _element(field: pa.Field) -> pa.Field:
    return _element(field.type.value_field) if is_list_type(field.type) else field


def _within(parent: Leaf) -> Iterator[Leaf]:
    for each in parent.field.type if pa.types.is_struct(parent.field.type) else ():
        leaf = Leaf(f"{parent.name}.{each.name}", parent.column, (*parent.path, each.name), _element(each))
        yield leaf
        yield from _within(leaf)
