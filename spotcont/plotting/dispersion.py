"""The dispersion relation of a uniform state."""

from __future__ import annotations

from typing import Any

import numpy as np

from spotcont.continuation.results.point import Point
from spotcont.plotting.sheet import Sheet
from spotcont.plotting.style import GREY, axis_label, typeset
from spotcont.reports.fields import Film, equations_of

_BEYOND = 1.8  # the axis goes this far past the last peak, or band of growth
_MOST_MODES = 150  # that fit the domain; more would hide the curve


def draw_dispersion(sheet: Sheet, point: Point, label: str | None, colour: Any) -> None:
    """The leading growth rate against the wavenumber, with a dot at each that fits the domain."""
    equations, space = equations_of(point), Film(point).space(0.0)
    assert equations is not None

    def leading(wavenumbers: np.ndarray) -> np.ndarray:
        return equations.dispersion(point, wavenumbers)[:, 0]

    longest = np.pi / np.ptp(space.points, axis=0).max()
    k = np.geomspace(longest / 100, 10 * max(space.reach.max(), longest), 600)
    growth = (rates := leading(k)).real
    peaks = growth[1:-1] > np.maximum(growth[:-2], growth[2:]) + 1e-12 * abs(growth[1:-1])
    peaks &= growth[1:-1] >= growth.max() - 2 * abs(rates[0])  # a much lower one is of no interest
    band_ends = (growth[1:-1] > 0) & (growth[2:] <= 0)
    top = _BEYOND * k[1:-1][peaks | band_ends].max(initial=0.0)
    k = np.linspace(0, max(top, 2.2 * longest) if top else 5 * longest, 400)
    rates, colour = leading(k), colour or sheet.next_colour()
    words = ", ".join(f"{axis_label(name)} = {point[name]:.6g}" for name in point.setup.free)
    sheet.ax.axhline(0, color=GREY, lw=0.7)
    for oscillating, style in ((False, "-"), (True, (0, (4, 2)))):
        if (part := (rates.imag != 0) == oscillating).any():
            part[1:] |= part[:-1]  # the two parts join
            sheet.ax.plot(k, np.where(part, rates.real, np.nan), color=colour, lw=1.6, ls=style)
    if label or words:
        sheet.explain(typeset(label) if label else words, color=colour)
    if rates.imag.any():
        sheet.explain("waves that oscillate", color=GREY, ls=(0, (4, 2)))
    if space.eigenvalues is not None:
        fitting = np.unique(np.sqrt(abs(space.eigenvalues)).round(10))
        if len(fitting := fitting[fitting <= k[-1]]) <= _MOST_MODES:
            sheet.ax.plot(fitting, leading(fitting).real, "o", color=colour, ms=4)
            sheet.explain("waves that fit the domain", marker="o", ms=4, color=GREY, ls="")
    sheet.ax.set(xlabel="wavenumber $k$", ylabel=r"growth rate, Re $\lambda$")
    sheet.ax.spines[["top", "right"]].set_visible(False)
