"""The native module's rows as a `Peak` or as named columns, and its failures as exceptions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native

Columns: TypeAlias = dict[str, NDArray[Any]]
"""Arrays of one length by name, ready for `pandas.DataFrame`."""

OnError: TypeAlias = Literal["raise", "keep"]

Failures: TypeAlias = list[tuple[int, BaseException]]
"""The index of each pair or block that failed, with its exception."""

# The native module gives every value as a float, and NaN where there is none.
_FROM_NUMBER: dict[str, Callable[[float], object]] = {
    "int": int,
    "bool": bool,
    "float": float,
    "status": lambda code: _native.STATUSES[int(code)],
}
_BUILT_IN_EXCEPTIONS = (KeyError, IndexError, FileNotFoundError, OSError, TypeError, ValueError, MemoryError)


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


@dataclass(frozen=True)
class JobResult:
    """A result that also holds its job's open files. Those are no field, so a copy or a pickle goes without them."""

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def as_peak(answers: "_native.Answers") -> Peak:
    """The best peak of one pair, with the others in `lesser`."""
    best, *lesser = (_peak_fields(answers["columns"], row) for row in answers["numbers"].tolist())
    return Peak(**best, lesser=tuple(Peak(**values) for values in lesser))


def _peak_fields(columns: list[tuple[str, str]], row: list[float]) -> dict[str, Any]:
    return {
        name: _FROM_NUMBER[kind](number)
        for (name, kind), number in zip(columns, row, strict=True)
        if name in Peak.__dataclass_fields__ and not math.isnan(number)
    }


def check_on_error(errors: OnError) -> None:
    if errors not in ("raise", "keep"):
        raise ValueError(f"errors must be 'raise' or 'keep', not {errors!r}")


def _message_of(error: BaseException) -> str:
    if isinstance(error, KeyError) and error.args:
        return str(error.args[0])  # str() of a KeyError would add quotes.
    return str(error) or type(error).__name__


def raise_first(failures: Failures, name_of: Callable[[int], str]) -> None:
    """Raises the first failure, if any, as the nearest built-in exception and with the name of its pair or block."""
    if not failures:
        return
    index, error = failures[0]
    if not isinstance(error, Exception):
        raise error
    kind = next((kind for kind in _BUILT_IN_EXCEPTIONS if isinstance(error, kind)), RuntimeError)
    raise kind(f"{name_of(index)}: {_message_of(error)}") from error


def as_columns(answers: "_native.Answers", errors: OnError, **given: NDArray[Any]) -> Columns:
    """The command line's columns. Those that only the caller knows are `given`, with a value for each pair."""
    index = answers["numbers"][:, 0].astype(np.int64)
    columns: Columns = {}
    for (name, kind), numbers in zip(answers["columns"], answers["numbers"].T, strict=True):
        if name in given:
            columns[name] = given[name][index]
        elif kind == "index":
            columns[name] = index
        elif kind == "status":
            columns[name] = np.array(_native.STATUSES, dtype=object)[numbers.astype(np.intp)]
        elif kind == "message":
            columns[name] = np.full(len(index), "", dtype=object)
        elif kind in ("int", "bool"):
            whole = np.nan_to_num(numbers).astype(np.bool_ if kind == "bool" else np.int64)
            # Integers have no NaN, so a row without a value is masked instead.
            columns[name] = np.ma.masked_array(whole, np.isnan(numbers)) if errors == "keep" else whole
        else:
            columns[name] = np.array(numbers)
    for row, message in answers["messages"]:
        columns["message"][row] = message
    for failed, error in answers["failures"]:
        columns["message"][np.searchsorted(index, failed)] = _message_of(error)
    return columns


def join_columns(parts: Sequence[Columns], sort_by: str) -> Columns:
    """The rows of all the parts. Rows with the same value in the column `sort_by` keep their order."""

    def joined(name: str) -> NDArray[Any]:
        columns = [part[name] for part in parts]
        return np.ma.concatenate(columns) if np.ma.isMaskedArray(columns[0]) else np.concatenate(columns)

    order = np.argsort(joined(sort_by), kind="stable")
    return {name: joined(name)[order] for name in parts[0]}
