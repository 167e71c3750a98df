"""One pair at a time, on a GPU if there is one."""

from numpy.typing import ArrayLike

from . import _options
from .XCorrCpu import XCorrCpu


class XCorrGpu(XCorrCpu):
    """Like `XCorrCpu`, on up to `max_devices` GPUs."""

    def __init__(
        self,
        normalize_input: bool = False,
        crop_output: ArrayLike = (0, 0),
        override_eps: bool = False,
        custom_eps: float = 1e-6,
        cache_correlation: bool = False,
        max_devices: int = 1,
    ) -> None:
        super().__init__(normalize_input, crop_output, override_eps, custom_eps, cache_correlation)
        self._options.update(_options.on_gpus(max_devices))
