"""Text that is a list: values with a separator between them, perhaps in brackets and quotes."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from toit_spark.ingest.arrays import blanks, lists_of, matches

TEXTS = pa.list_(pa.string())
BRACKETED = r"(?s)\s*(?:\[.*\]|\(\s*['\"].*\)|\{\s*['\"].*\})\s*"
_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U000[0-9a-fA-F]{5}|[nrt\\'\"])")


def read_lists(text: pa.Array, separator: str) -> pa.Array:
    """Null for an empty cell. Nothing between two separators is no element."""
    parts = pc.split_pattern(text.fill_null(""), separator)
    kept = ~blanks(parts.values)
    sizes = np.diff(np.append(0, np.cumsum(kept))[parts.offsets.to_numpy()])
    lists = lists_of(sizes, parts.values.filter(pa.array(kept)), pa.array(blanks(text)))
    bracketed = np.flatnonzero(matches(text, BRACKETED))
    if not len(bracketed):
        return lists
    cells = pc.dictionary_encode(text.take(bracketed))
    written = pa.array([_elements(cell.strip(), separator) for cell in cells.dictionary.to_pylist()], TEXTS)
    order = np.arange(len(text))
    order[bracketed] = len(text) + cells.indices.to_numpy()
    return pa.concat_arrays([lists, written]).take(order)


def list_separator(cells: Sequence[str], is_one_a_basket: bool) -> str | None:
    """The separator, if these distinct cells look like lists and not like names that have commas in them."""
    if 2 * sum(bool(re.fullmatch(BRACKETED, cell)) for cell in cells) > len(cells):
        return ","
    are_numbers = all(re.fullmatch("[0-9 ]*", cell) for cell in cells)
    separator = max(" " if are_numbers else "|;\n,", key=lambda each: sum(each in cell for cell in cells))
    lists = [[part.strip() for part in cell.split(separator)] for cell in cells if separator in cell]
    if 4 * len(lists) < len(cells) or not lists:
        return None
    moving = _moving_share(lists, set(cells))
    if is_one_a_basket:
        return separator if moving > 0.2 or 4 * len(lists) > 3 * len(cells) else None
    return separator if moving > 0.6 else None


def look_like_baskets(rows: Sequence[Sequence[str]]) -> tuple[bool, bool]:
    """Whether rows of cells are baskets and not a table, and whether the first only numbers the cells."""
    sizes = [sum(map(bool, row)) for row in rows]
    # A table's empty cells lie anywhere, and a basket's at its end.
    if len(rows) < 2 or max(sizes) < 2 or any(any(row[n:]) for row, n in zip(rows, sizes, strict=True)):
        return False, False
    first, below = set(rows[0]) - {""}, {cell for row in rows[1:] for cell in row}
    is_numbered = len(first) == max(sizes) > 1 and len({re.sub(r"\d+", "", cell) for cell in first}) == 1
    has_header = is_numbered and not first & below and not min(first).isdigit()
    # And a table's values keep to their columns. Its numbers may move, as a count is also a store's number.
    moving = _moving_share([row[:n] for row, n in zip(rows, sizes, strict=True)])
    moves = min(sizes) == 1 or moving > (0.2 if len(set(sizes)) > 1 else 0.5)
    return moves and (has_header or 2 * len(first & below) >= len(first) or len(set(sizes)) > 2), has_header


def _moving_share(lists: Sequence[Sequence[str]], alone: Collection[str] = ()) -> float:
    """The values that change their place or stand alone too. The parts of "Shirt, red" do neither."""
    places: dict[str, set[int]] = defaultdict(set)
    for parts in lists:
        for place, part in enumerate(parts):
            places[part].add(place)
    return sum(len(at) > 1 or part in alone for part, at in places.items()) / len(places)


def _elements(cell: str, separator: str) -> list[str | None]:
    """Of a list as JSON, Python, numpy or Spark prints it."""
    with suppress(ValueError, RecursionError):
        parsed = json.loads(cell, parse_int=str, parse_float=str)
        if isinstance(parsed, list):
            return [_storable(each) if isinstance(each, str) else None for each in parsed]
    inner = cell[1:-1].strip()
    if re.search("['\"]", inner[:1] + inner[-1:]) or re.search(r",\s*['\"]", inner):
        element = re.compile(rf"\s*({_QUOTED}|[\w.+-]+)\s*(?:,|{re.escape(separator)}|(?<=['\"]\s)|$)")
        found, position = [], 0
        while match := element.match(inner, position):
            found.append(_unquoted(match[1]))
            position = match.end()
        if position == len(inner):
            return found
    if cell[0] == "[" and not re.search(r"[\[\]]", inner):
        cell, separator = inner, separator if separator in inner else ","
    return [part for part in cell.split(separator) if part.strip()]


def _unquoted(word: str) -> str | None:
    if word[0] not in "'\"":
        return None if word in ("None", "nan") else word

    def character(match: re.Match[str]) -> str:
        code = match[1]
        return chr(int(code[1:], 16)) if len(code) > 1 else {"n": "\n", "r": "\r", "t": "\t"}.get(code, code)

    return _storable(_ESCAPE.sub(character, word[1:-1]))


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()  # an escape may stand for a lone surrogate
