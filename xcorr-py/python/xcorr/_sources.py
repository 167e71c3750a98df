"""A batch's pairs, and the collections that their ids lead into."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import ImageLike, Input, as_input, as_pixels


class Indexable(Protocol):
    def __getitem__(self, key: Any, /) -> Any: ...


Source: TypeAlias = Indexable | Callable[[Any], ImageLike]
"""Arrays or paths by id: a list, a dict, a 3-D array, anything lazily indexed, or a function."""


@dataclass(frozen=True)
class Ids:
    """One column of the pairs."""

    labels: NDArray[Any]
    """Each distinct id once."""
    places: NDArray[np.intp]
    """For each pair, where its id is in `labels`."""

    @staticmethod
    def of(column: NDArray[Any]) -> "Ids":
        if column.dtype != object:
            return Ids(*np.unique(column, return_inverse=True))
        seen: dict[object, int] = {}
        places = np.array([seen.setdefault(label, len(seen)) for label in column], dtype=np.intp)
        return Ids(np.fromiter(seen, dtype=object, count=len(seen)), places)


def as_pairs(pairs: Iterable[Any]) -> NDArray[Any]:
    """N x 2 integers, or else objects."""
    rows = np.asarray(pairs) if hasattr(pairs, "__array__") else list(pairs)
    if len(rows) == 0:
        return np.empty((0, 2), dtype=np.int64)
    try:
        table = np.asarray(rows)
    except ValueError:
        table = np.empty(0, dtype=object)
    if table.dtype.kind not in "iuf" or table.ndim > 2:
        # NumPy would turn numbers beside names into text, and tuples into another axis.
        table = np.empty((len(rows), 2), dtype=object)
        for number, row in enumerate(rows):
            if isinstance(row, str) or not hasattr(row, "__len__") or len(row) != 2:
                raise ValueError(f"pair {number} must be (image id, template id), not {row!r}")
            table[number, 0], table[number, 1] = (
                label.item() if isinstance(label, np.generic) else label for label in row
            )
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError(f"pairs must be N x 2 (image id, template id), not {table.shape}")
    if table.dtype.kind == "f":
        odd = np.flatnonzero(((table != np.round(table)) | (abs(table) > 2**53)).any(axis=1))
        if len(odd):
            raise ValueError(f"pair {odd[0]} has an id that is not a whole number: {table[odd[0]]}")
        return table.astype(np.int64)
    return table


def look_up(source: Any, label: object, role: str) -> object:
    """What a source holds for an id. A negative id does not count from the end."""
    if not hasattr(source, "__getitem__"):
        return source(label)
    missing = f"there is no {role} with the id {label!r}"
    is_positional = isinstance(source, list | tuple) or hasattr(source, "shape")
    if is_positional and not hasattr(source, "keys") and not (isinstance(label, int) and label >= 0):
        raise IndexError(missing)
    try:
        return source[label]
    except (KeyError, IndexError) as error:
        raise (KeyError if isinstance(error, KeyError) else IndexError)(missing) from error


def is_in_memory(source: object) -> bool:
    """Whether looking an id up reads nothing."""
    return type(source) in (list, tuple, dict) or isinstance(source, np.ndarray)


def is_one_image(value: object) -> bool:
    if isinstance(value, str | PathLike):
        return True
    return not isinstance(value, Mapping) and len(getattr(value, "shape", ())) == 2


def check_source(source: object, role: str) -> None:
    if is_one_image(source):
        raise TypeError(f"{role}s must be a collection of 2-D arrays or paths; put a single one in a list")
    if not (hasattr(source, "__getitem__") or callable(source)):
        raise TypeError(f"{role}s must be indexable or a function, not {type(source).__name__}")


def as_native(source: Any, mask: object, ids: Ids, role: str) -> _native.Source:
    """Arrays that are in memory are handed over at once, and all else is loaded when it is due."""
    check_source(source, role)
    labels = ids.labels.tolist()
    shared_mask = as_pixels(mask, f"{role}'s mask") if is_one_image(mask) else None

    def load(place: int) -> Input:
        pixels = look_up(source, labels[place], role)
        if mask is None or shared_mask is not None:
            return as_input(pixels, shared_mask, role)
        return as_input(pixels, look_up(mask, labels[place], f"{role} mask"), role)

    ready: list[object] = []
    if mask is None and is_in_memory(source):
        plain = np.asarray(source) if isinstance(source, np.memmap) else source
        if isinstance(plain, dict):
            ready = list(map(plain.get, labels))
        elif ids.labels.dtype != object:
            count = len(plain)
            ready = [plain[label] if 0 <= label < count else None for label in labels]
    return _native.Source(ready, load)
