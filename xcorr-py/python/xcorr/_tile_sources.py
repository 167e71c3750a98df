"""A collection of arrays, stacks or paths as the tiles of a mosaic, or the members of a series."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import to_numpy
from ._files import Path
from ._images import StackPage
from ._sources import check_source, is_in_memory, is_positional, look_up
from ._stacks import Stack

Positions: TypeAlias = ArrayLike | Mapping[Any, Sequence[float]]
"""Each tile's (y, x): an N x 2 array, or a dict by id."""

# The planes of one tile are read one after another, by a few threads at once.
_MOST_FETCHED = 4


def open_collection(
    source: Any, positions: Positions | None, axes: str | None, options: Mapping[str, Any], role: str = "tile"
) -> tuple[_native.Tiles, NDArray[Any]]:
    """The tiles and their ids. One that cannot be opened fails only its own links, but if none can, this raises."""
    check_source(source, role)
    stage = None if positions is None else _stage(positions)
    ids = _ids(source, positions, None if stage is None else len(stage))
    keys = ids.tolist()
    is_lazy_array = (
        not is_in_memory(source) and is_positional(source) and isinstance(getattr(source, "dtype", None), np.dtype)
    )
    is_cheap = is_in_memory(source) or is_lazy_array

    @lru_cache(_MOST_FETCHED)
    def fetch(index: int) -> Any:
        key = keys[index]
        if is_lazy_array and isinstance(key, int) and 0 <= key < source.shape[0]:
            return StackPage(source, key)
        return _as_array_or_file(look_up(source, key, role))

    def open_tile(index: int) -> Stack:
        tile = fetch(index)
        if isinstance(tile, Stack):
            return tile
        if isinstance(tile, str | os.PathLike):
            return Stack(tile, level=options.get("level"))
        if axes is None and len(tile.shape) != 2:
            advice = 'name its axes, as in axes="CYX"'
            raise ValueError(f"the {role} must have 2 dimensions, not the shape {tuple(tile.shape)}; or {advice}")
        array: Any = tile if is_cheap else _Refetched(fetch, index)
        return Stack(array, axes or "YX")

    if files := _all_paths(fetch, len(keys)):
        return _native.Tiles.of_files(files, stage, options.get("channel"), options.get("level")), ids
    members: list[tuple[str, _native.Stack | str]] = []
    errors = []
    for index, key in enumerate(keys):
        try:
            stack = open_tile(index)
            members.append((stack.name or str(key), stack._native))
        except Exception as error:
            errors.append(error)
            members.append((str(key), str(error) or type(error).__name__))
    if errors and len(errors) == len(keys):
        raise errors[0]
    return _native.Tiles(members, stage, is_cheap), ids


def _all_paths(fetch: Callable[[int], Any], count: int) -> list[Path] | None:
    """Each tile's path, if all tiles are paths."""
    paths = []
    for index in range(count):
        try:
            paths.append(fetch(index))
        except Exception:  # It becomes that tile's own error when the tile is opened.
            return None
        if not isinstance(paths[-1], str | os.PathLike):
            return None
    return paths


def _stage(positions: Positions) -> list[tuple[float, float]]:
    stage = to_numpy(list(positions.values()) if isinstance(positions, Mapping) else positions).astype(np.float64)
    if stage.ndim != 2 or stage.shape[1] != 2:
        raise ValueError(f"positions must be N x 2 (y, x), not {stage.shape}")
    return [(y, x) for y, x in stage.tolist()]


def _ids(source: Any, positions: Positions | None, position_count: int | None) -> NDArray[Any]:
    for named in (positions, source if positions is None else None):
        if isinstance(named, Mapping):
            return np.fromiter(named, dtype=object, count=len(named))
    if isinstance(source, Mapping):
        raise TypeError("for a dict of tiles, positions must be a dict with the same ids")
    if is_positional(source):
        count = source.shape[0] if hasattr(source, "shape") else len(source)
        if position_count not in (None, count):
            raise ValueError(f"there are {count} tiles, but {position_count} positions")
        return np.arange(count)
    if position_count is None:
        raise TypeError("a function of the id needs positions, which say what tiles there are; or give a list or dict")
    return np.arange(position_count)


def _as_array_or_file(tile: Any) -> Any:
    """Lazy arrays have NumPy's dtypes and stay unread. Lists, pictures and the arrays of a GPU are copied."""
    is_sliceable = isinstance(getattr(tile, "dtype", None), np.dtype) and hasattr(tile, "__getitem__")
    return tile if is_sliceable or isinstance(tile, Stack | str | os.PathLike) else to_numpy(tile)


class _Refetched:
    """An array that is fetched again for each use, so that the tiles of a function are never all in memory."""

    def __init__(self, fetch: Callable[[int], Any], index: int) -> None:
        self._fetch, self._index = fetch, index
        self.shape, self.dtype = fetch(index).shape, fetch(index).dtype

    @property
    def base(self) -> Any:
        """The array that this stands for, under NumPy's name for that."""
        return self._fetch(self._index)

    def __getitem__(self, part: tuple[int | slice, ...]) -> Any:
        return self.base[part]
