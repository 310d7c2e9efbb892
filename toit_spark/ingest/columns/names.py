"""When two names of a column are the same."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache


@lru_cache(maxsize=2**16)
def fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().strip("\ufeff").casefold()


@lru_cache(maxsize=2**16)
def loose(name: str) -> str:
    """Also without spaces, `_` and `-`."""
    return re.sub(r"[\s_-]", "", fold(name)) or fold(name)


def as_written(name: str) -> str:
    """In a formula or a condition."""
    return name if name.isidentifier() else '"{}"'.format(name.replace('"', '""'))


def named(name: str, columns: Sequence[str]) -> list[int]:
    """The positions of the columns with exactly this name, or else with it in any letter case."""
    wanted = fold(name)
    found = [position for position, column in enumerate(columns) if fold(column) == wanted]
    return [position for position in found if columns[position].strip() == name.strip()] or found


def loosely_named(name: str, columns: Sequence[str]) -> list[int]:
    wanted = loose(name)
    return [position for position, column in enumerate(columns) if loose(column) == wanted]


def nearly_named(name: str, columns: Sequence[str]) -> list[int]:
    """Of a name that may be misspelt."""
    close = get_close_matches(loose(name), [*map(loose, columns)], 1, 0.75)
    return loosely_named(close[0], columns) if close else []


@lru_cache(maxsize=2**12)
def words_of(name: str) -> str:
    """In lower case and without accents, with a space between them however the name parts them."""
    bare = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare.replace("%", " percent "))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))
