"""Anything array-like as pixels that the native module can borrow."""

from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

ImageLike: TypeAlias = ArrayLike | PathLike[str]
"""A 2-D array of real numbers, or the path of an image file."""

Input: TypeAlias = tuple[NDArray[Any], NDArray[Any] | None]


def as_input(pixels: object, mask: object, role: str) -> Input:
    """The pixels and their mask, to which a NumPy masked array adds its own. `role` names them in messages."""
    valid = None if mask is None else as_pixels(mask, f"{role}'s mask")
    if isinstance(pixels, np.ma.MaskedArray) and pixels.mask.any():
        if valid is None:
            valid = as_pixels(~pixels.mask, role)
        elif valid.shape == pixels.shape:  # Otherwise the native module refuses the mask.
            valid = np.where(pixels.mask, valid.dtype.type(0), valid)
    return as_pixels(pixels, role), valid


def as_pixels(value: object, role: str) -> NDArray[Any]:
    """An aligned array of a type that xcorr computes on, in this machine's byte order. It copies only if it must."""
    if value is None:
        raise ValueError(f"the {role} is None")
    array = to_numpy(value)
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind not in "buif":
        raise TypeError(f"the {role} must hold real numbers, not {array.dtype}")
    if array.ndim != 2:
        raise ValueError(f"the {role} must have 2 dimensions, not the shape {array.shape}")
    if kind == "b":
        return array.view(np.uint8)
    if kind == "f":
        return np.require(array, np.float32 if size <= 4 else np.float64, ["ALIGNED"])
    if size < 8:
        return np.require(array, f"{kind}{size}", ["ALIGNED"])
    return _wide_integers_as_floats(array, role)


def _wide_integers_as_floats(array: NDArray[Any], role: str) -> NDArray[np.float64]:
    least, most = (int(array.min()), int(array.max())) if array.size else (0, 0)
    # A float64 rounds integers beyond 2**53. That is harmless only while it is tiny beside the pixels' differences.
    if max(most, -least) > 2**53 and 0 < most - least < 2**44:
        raise ValueError(
            f"the {role}'s integers are so large that their differences would be lost; subtract their offset"
        )
    return array.astype(np.float64)


def colour_advice(stack: object) -> str | None:
    """A warning, if an array that is taken for a stack has the shape of a colour image."""
    shape = tuple(getattr(stack, "shape", ()))
    if len(shape) != 3 or shape[2] not in (3, 4) or min(shape[:2]) <= 4:
        return None
    return (
        f"an array of the shape {shape} is read as {shape[0]} pages of {shape[1]} x {shape[2]} pixels. If it is one "
        'colour image, give it with axes="YXS" where a function takes axes, and elsewhere give one of its channels'
    )


def to_numpy(value: Any) -> NDArray[Any]:
    """Any array as NumPy's. One that lives on a GPU is copied to the host.

    Such arrays are known by their methods, since importing their libraries takes seconds.
    """
    if callable(getattr(value, "cpu", None)):  # PyTorch
        tensor = (value.detach() if hasattr(value, "detach") else value).cpu()
        # NumPy has none of PyTorch's narrowest floats, and a float32 holds them all exactly.
        if str(getattr(tensor, "dtype", "")).startswith(("torch.bfloat16", "torch.float8")):
            tensor = tensor.float()
        return np.asarray(tensor.numpy() if hasattr(tensor, "numpy") else tensor)
    if callable(getattr(value, "get", None)) and not hasattr(value, "keys"):  # CuPy, but not a dict or pandas
        return np.asarray(value.get())
    return np.asarray(value)
