"""The warnings of one call, which may arise on many threads or machines and are raised once at its end."""

import inspect
import os
import warnings
from dataclasses import dataclass, field

from . import _native

# The frames in these folders lie between the caller's line and a warning.
_OWN_FOLDERS = tuple(
    os.path.join(os.path.dirname(os.path.dirname(__file__)), package, "") for package in ("xcorr", "rcc_xcorr")
)


@dataclass
class Warnings:
    """Collects warnings. As a context manager, it raises each of them once when its block ends."""

    messages: dict[str, str] = field(default_factory=dict)
    """The first message of each kind."""
    peaks: int = 0
    peaks_on_bright_border: int = 0
    channel: int | None = None
    """The chosen channel, once a file has been opened for it."""
    has_channels: bool = False

    def add(self, message: str, kind: str | None = None) -> None:
        """A message without a kind is a kind of its own."""
        self.messages.setdefault(kind or message, message)

    def note_channels(self, channel: int | None, has_channels: bool | None) -> None:
        """Notes whether a file has several channels. `None` says that no channel was asked of it."""
        if has_channels is not None:
            self.channel = channel
        if has_channels:
            self.has_channels = True

    def count_bright_borders(self, answers: "_native.Answers") -> None:
        self.peaks += answers["count"]
        self.peaks_on_bright_border += answers["on_bright_border"]

    def merge(self, other: "Warnings") -> None:
        for kind, message in other.messages.items():
            self.add(message, kind)
        self.note_channels(other.channel, None if other.channel is None else other.has_channels)
        self.peaks += other.peaks
        self.peaks_on_bright_border += other.peaks_on_bright_border

    def __enter__(self) -> "Warnings":
        return self

    def __exit__(self, *exception: object) -> None:
        for message in self.messages.values():
            warn(message)
        if self.channel and not self.has_channels:
            warn(f"there is no channel {self.channel} to choose, as every file has only one; each is read as it is")
        if self.peaks_on_bright_border:
            subject = "the peak" if self.peaks == 1 else f"{self.peaks_on_bright_border} of {self.peaks} peaks"
            warn(
                f"{subject} may have been decided by the zeros outside an image whose mean is far from 0. Use "
                "min_overlap=0.3 to score only the overlap, or normalize_input=True to give the outside that mean"
            )


def warn(message: str) -> None:
    """Raises a `RuntimeWarning` that points at the line which called this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_OWN_FOLDERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
