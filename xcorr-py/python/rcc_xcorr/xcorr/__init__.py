"""The modules that rcc-xcorr's callers import."""

from . import BatchXCorr, XCorrCpu, XCorrGpu

__all__ = ["BatchXCorr", "XCorrCpu", "XCorrGpu"]
