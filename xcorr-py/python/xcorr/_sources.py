"""The collections that a batch's ids lead into."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import ImageLike, Input, as_pixels, colour_advice
from ._files import Reader
from ._images import Image, StackPage, can_slice

_MOST_OPEN = 16


class Indexable(Protocol):
    def __getitem__(self, key: Any, /) -> Any: ...


Source: TypeAlias = Indexable | Callable[[Any], ImageLike]
"""Arrays or paths by id: a list, a dict, a 3-D array, anything lazily indexed, or a function."""


class Side(NamedTuple):
    """The images or the templates of a batch."""

    source: Any
    masks: Any
    """None, one mask for all, or a source with the same ids."""
    role: str
    """What messages call one of these arrays."""


def look_up(source: Any, key: object, role: str) -> Any:
    """What a source holds for an id. A negative id does not count from the end."""
    if not hasattr(source, "__getitem__"):
        return source(key)
    missing = f"there is no {role} with the id {key!r}"
    if is_positional(source) and not (isinstance(key, int) and key >= 0):
        raise IndexError(missing)
    try:
        return source[key]
    except KeyError as error:
        raise KeyError(missing) from error
    except IndexError as error:
        raise IndexError(missing) from error


def is_positional(source: object) -> bool:
    """Whether its ids are positions, as in a list, and not keys, as in a dict or a pandas Series."""
    return (isinstance(source, list | tuple) or hasattr(source, "shape")) and not hasattr(source, "keys")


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


def as_native(side: Side, ids: NDArray[Any], reader: Reader, in_parts: bool = False) -> _native.Source:
    """A native source whose array number `index` is the one with the id `ids[index]`."""
    check_source(side.source, side.role)
    if advice := colour_advice(side.source):
        reader.warnings.add(advice)
    in_memory = _arrays_in_memory(side.source, ids) if side.masks is None else []
    return _native.Source(in_memory, Loader(side, ids.tolist(), reader, in_parts))


class Loader:
    """Reads a side's arrays for the native workers, which call it from several threads at once."""

    def __init__(self, side: Side, keys: list[Any], reader: Reader, in_parts: bool) -> None:
        """With `in_parts`, lazy arrays are read in rectangles."""
        self._side, self._keys, self._reader, self._in_parts = side, keys, reader, in_parts
        self._shared_mask = None
        if is_one_image(side.masks):
            mask = reader.open(side.masks, as_mask=True)
            self._shared_mask = mask if in_parts and can_slice(mask) else as_pixels(mask, f"{side.role}'s mask")
        # The images that were last asked for their shape, since their rectangles are asked for next.
        self._opened: dict[int, Image] = {}

    def load(self, index: int) -> Input:
        return self._open(index, look_up).read()

    def shape(self, index: int) -> tuple[int, int] | None:
        """The array's shape if it can be read in rectangles."""
        source = self._side.source
        # Any other source, such as a function, might read the whole array to tell.
        if not (self._in_parts and (is_in_memory(source) or can_slice(source, dimensions=3))):
            return None
        image = self._open_for_parts(index)
        return None if image is None else tuple(image.pixels.shape)

    def load_part(self, index: int, rows: slice, cols: slice) -> Input:
        image = self._open_for_parts(index)
        if image is None:
            raise ValueError(f"the {self._side.role} changed while it was being read")
        return image.read_part(rows, cols)

    def _open(self, index: int, find: Callable[[Any, object, str], Any]) -> Image:
        source, masks, role = self._side
        pixels, mask = find(source, self._keys[index], role), self._shared_mask
        if masks is not None and mask is None:
            mask = find(masks, self._keys[index], f"{role} mask")
        return Image.open(pixels, mask, role, self._reader)

    def _open_for_parts(self, index: int) -> Image | None:
        image = self._opened.get(index)
        if image is None:
            image = self._open(index, _look_up_unread)
            if not can_slice(image.pixels):
                return None
            if len(self._opened) >= _MOST_OPEN:
                self._opened.clear()
            image = self._opened[index] = image.ready_for_parts()
        return image


def _look_up_unread(source: Any, key: object, role: str) -> Any:
    """As `look_up`, but a page of a lazy 3-D array stays unread."""
    is_lazy_stack = can_slice(source, dimensions=3) and not is_in_memory(source)
    if is_lazy_stack and isinstance(key, int) and 0 <= key < source.shape[0]:
        return StackPage(source, key)
    return look_up(source, key, role)


def _arrays_in_memory(source: Any, ids: NDArray[Any]) -> list[object]:
    """The arrays that can be handed over at once, so that the workers need no GIL to get them."""
    if not is_in_memory(source):
        return []
    if isinstance(source, dict):
        return [source.get(key) for key in ids.tolist()]
    if ids.dtype == object:
        return []
    if isinstance(source, np.memmap):
        source = np.asarray(source)  # The native module takes no subclass.
    return [source[key] if 0 <= key < len(source) else None for key in ids.tolist()]
