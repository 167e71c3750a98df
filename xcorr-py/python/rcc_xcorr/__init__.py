"""rcc-xcorr's interface, computed by xcorr. New code should use the `xcorr` module."""
