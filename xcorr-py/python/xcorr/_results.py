"""The native module's rows as named columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

Columns: TypeAlias = dict[str, NDArray[Any]]
"""Arrays of one length by name, ready for `pandas.DataFrame`."""

OnError: TypeAlias = Literal["raise", "keep"]
Failures: TypeAlias = list[tuple[int, BaseException]]

_WHOLE = {"y": np.int64, "x": np.int64, "top": np.int64, "left": np.int64, "rank": np.int64, "on_edge": np.bool_}


@dataclass(frozen=True, kw_only=True)
class Peak:
    """Where a template fits best. What was not asked for is None."""

    y: int
    """The row on the full surface, whatever the mode and crop."""
    x: int
    top: int
    """The image row under the template's first row; negative where it overhangs."""
    left: int
    peak: float
    """The score, from -1 to 1."""
    status: str
    """`ok`, `flat` or `weak`."""
    top_sub: float | None = None
    left_sub: float | None = None
    angle: float | None = None
    runner_up: float | None = None
    sharpness: float | None = None
    ridge: float | None = None
    overlap: float | None = None
    on_edge: bool | None = None
    lesser: tuple["Peak", ...] = ()
    """With `peaks`, the next ones, best first."""


def as_peak(rows: NDArray[np.float64]) -> Peak:
    """One pair's rows."""

    def fields(row: list[float]) -> dict[str, Any]:
        named: dict[str, Any] = {
            name: value for name, value in zip(_native.COLUMNS, row, strict=True) if value == value
        }
        named |= {name: (bool if name == "on_edge" else int)(named[name]) for name in _WHOLE if name in named}
        del named["index"], named["rank"]
        return named | {"status": _native.STATUSES[int(named["status"])]}

    best, *lesser = map(fields, rows.tolist())
    return Peak(**best, lesser=tuple(Peak(**other) for other in lesser))


def check_on_error(errors: OnError) -> None:
    if errors not in ("raise", "keep"):
        raise ValueError(f"errors must be 'raise' or 'keep', not {errors!r}")


def _explain(error: BaseException) -> str:
    return str(error.args[0]) if isinstance(error, KeyError) and error.args else str(error) or type(error).__name__


def raise_first(failures: Failures, name: Callable[[int], str]) -> None:
    """Raises the first failure again, as the nearest built-in exception, with its subject's name."""
    if not failures:
        return
    index, error = failures[0]
    if not isinstance(error, Exception):
        raise error
    kinds = (KeyError, IndexError, FileNotFoundError, OSError, TypeError, ValueError, MemoryError)
    kind = next((kind for kind in kinds if isinstance(error, kind)), RuntimeError)
    raise kind(f"{name(index)}: {_explain(error)}") from error


def as_columns(
    rows: NDArray[np.float64], failures: Failures, options: Mapping[str, object], errors: OnError
) -> Columns:
    """`index`, then the columns from `y` on. With `errors="keep"`, whole numbers are masked where a row has none."""
    numbers = dict(zip(_native.COLUMNS, rows.T, strict=True))
    index = numbers["index"].astype(np.int64)
    message = np.full(len(rows), "", dtype=object)
    for failed, error in failures:
        message[np.searchsorted(index, failed)] = _explain(error)
    status = np.array(_native.STATUSES, dtype=object)[numbers["status"].astype(np.intp)]
    texts: Columns = {"index": index, "status": status, "message": message}

    names = ["index", "y", "x", "top", "left", "peak", "status", "message"]
    names += ["top_sub", "left_sub"] if options.get("subpixel") else []
    names += ["rank"] if "peaks" in options else []
    names += ["angle"] if options.get("angles") is not None else []
    names += ["runner_up", "sharpness", "ridge", "overlap", "on_edge"] if options.get("quality") else []

    def column(name: str) -> NDArray[Any]:
        if name in texts:
            return texts[name]
        if name not in _WHOLE:
            return np.array(numbers[name])
        whole: NDArray[Any] = np.nan_to_num(numbers[name]).astype(_WHOLE[name])
        if errors == "keep":
            whole = np.ma.masked_array(whole, np.isnan(numbers[name]))
        return whole

    return {name: column(name) for name in names}
