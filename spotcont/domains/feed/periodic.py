"""The response of a periodic box to a smooth feed, by its Fourier series."""

from __future__ import annotations

import numpy as np

from spotcont.continuation.errors import OutOfRange
from spotcont.domains.feed.particular import RESOLVED, Feed, Series, report_fit, sampled
from spotcont.domains.feed.potential import Potential

_SIZES = (32, 64, 128, 256)
_LARGEST_JUMP = 1e-3  # across the sides, over the feed's size; a bump's far tail may leave less


def periodic_potential(feed: Feed, width: float, height: float, decay: float) -> Potential:
    """The solution of (decay - Lap) p = feed - mean, of zero mean. Only the box itself is read."""
    # The additive recurrence of the plastic number gives points that no grid shares.
    u, v = np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, 400)) % 1
    probes = width * u + 1j * height * v
    expected = sampled(feed, probes)
    for size in _SIZES:
        s = np.linspace(0, 1, size + 1)
        values = sampled(feed, width * s[:, None] + 1j * height * s)
        scale = np.abs(values).max() or 1.0
        for axis, (first, last) in {"x": values[[0, -1]], "y": values.T[[0, -1]]}.items():
            if (jump := np.abs(last - first).max()) > _LARGEST_JUMP * scale:
                raise OutOfRange(
                    f"the feed of a PeriodicBox must be periodic, but in {axis} it jumps by "
                    f"{jump:.3g} across the sides"
                )
        phases = 2 * np.pi * np.fft.fftfreq(size, 1 / size)
        c = np.fft.fft2(values[:-1, :-1], norm="forward")
        series = Series(phases / width, phases / height, c)
        if (error := np.abs(series.jet(probes, 0)[0] - expected).max() / scale) < RESOLVED:
            break
    report_fit(error)
    return Potential(series.constant, series.screened(decay), 0.0, lambda z, order: 0 * z)
