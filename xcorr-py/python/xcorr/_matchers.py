"""The native matchers. The last few are kept between calls, with their threads, plans and smaller buffers."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from typing_extensions import Unpack

from . import _native
from ._options import MATCHER_DEFAULTS, Options, scoring_options
from ._warnings import Warnings

_MOST_IDLE = 3

# The extra `cuda`, CuPy and PyTorch put CUDA's libraries among the Python packages, where the system does not look.
_native.search_python_packages([folder for folder in sys.path if isinstance(folder, str) and folder])


class _Kept(NamedTuple):
    settings: dict[str, Any]
    matcher: _native.Matcher


# A call takes its matcher out of this list while it runs, so that the matcher's warnings are that call's own.
_idle: list[_Kept] = []
# A forked child has none of its parent's threads, so it may neither use nor free their matchers.
_inherited: list[_Kept] = []


def _set_inherited_aside() -> None:
    _inherited.extend(_idle)
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_set_inherited_aside)


def release_matchers() -> None:
    """Frees the kept matchers."""
    _idle.clear()


def _take_idle(settings: dict[str, Any]) -> _native.Matcher | None:
    for kept in _idle[::-1]:
        if kept.settings == settings:
            # Removing is atomic, and fails if another thread was quicker.
            with suppress(ValueError):
                _idle.remove(kept)
                return kept.matcher
    return None


@contextmanager
def borrow_matcher(options: Mapping[str, object], warnings: Warnings) -> Iterator[_native.Matcher]:
    """Lends a matcher for these options, and afterwards adds what it had to say to `warnings`."""
    settings: dict[str, Any] = {name: options.get(name, default) for name, default in MATCHER_DEFAULTS.items()}
    matcher = _take_idle(settings) or _native.Matcher(**settings)
    try:
        yield matcher
    finally:
        for message in matcher.take_warnings():
            warnings.add(message)
        matcher.release_large_buffers()
        _idle.append(_Kept(settings, matcher))
        del _idle[:-_MOST_IDLE]


def describe(**options: Unpack[Options]) -> str:
    """One line that names the backend, devices and workers of a large job with these options."""
    scoring = scoring_options(options)
    with Warnings() as warnings, borrow_matcher(options, warnings) as matcher:
        return matcher.describe(scoring)


def backends() -> dict[str, list[str]]:
    """The backends that can be used here, each with a line per device. `describe(backend=...)` says why one cannot."""
    found = {}
    for name in _native.BACKENDS:
        with suppress(RuntimeError):
            found[name] = _native.devices(name)
    return found
