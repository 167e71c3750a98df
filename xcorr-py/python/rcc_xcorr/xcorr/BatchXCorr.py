"""Many pairs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import xcorr

from . import _options


class BatchXCorr:
    """Matches each (image id, template id) of `correlations`."""

    def __init__(
        self,
        images: Any,
        templates: Any,
        correlations: Iterable[Any],
        normalize_input: bool = False,
        group_correlations: bool = False,
        crop_output: ArrayLike = (0, 0),
        use_gpu: bool = True,
        num_gpus: int = 4,
        num_workers: int = 4,
        override_eps: bool = False,
        custom_eps: float = 1e-6,
        disable_pbar: bool = False,
    ) -> None:
        """Pairs are grouped whatever `group_correlations` says, as that never changes a result."""
        self._inputs = images, templates, correlations
        self._progress = not disable_pbar
        self._options = _options.scoring(normalize_input, crop_output, override_eps, custom_eps)
        self._options["workers"] = num_workers
        if use_gpu:
            self._options.update(_options.on_gpus(num_gpus))

    def description(self) -> str:
        """One line that names the backend, devices and workers."""
        return xcorr.describe(**self._options)

    def execute_batch(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Each pair's (y, x) on the full surface, N x 2, and its score, N x 1."""
        found = xcorr.batch(*self._inputs, progress=self._progress, **self._options)
        return np.column_stack([found["y"], found["x"]]), found["peak"].reshape(-1, 1)
