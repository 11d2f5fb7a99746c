"""Orbits against time and in the phase plane, and spectra in the complex plane."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from spotcont.continuation.connections.results import ConnectingOrbit
from spotcont.continuation.linalg.matrices import dense
from spotcont.continuation.results.point import Point
from spotcont.plotting.diagrams import LINES
from spotcont.plotting.fields import draw_profile
from spotcont.plotting.quantities import along, is_connection
from spotcont.plotting.sheet import Sheet
from spotcont.plotting.stretches import LineKind, verdicts
from spotcont.plotting.style import FIELD_COLOURS, GREY, axis_label, typeset
from spotcont.reports.fields import Film, equations_of

_UNSEEN = 1e-4  # of a curve's height
_ORBITS_IN_FAMILY = 14
_RIM = 2.0  # a multiplier of greater modulus is drawn at this one, or the unit circle would vanish
_ON_AXIS = 1e-8  # relative; the axes would magnify what is left of a Hopf pair's real part
_LARGEST_FULL_SPECTRUM = 100  # unknowns


def draw_orbit(sheet: Sheet, orbit: Point, x: str, y: str, label: str | None, colour: Any) -> None:
    """One period, or a connection. In the phase plane, an arrow shows the sense."""
    xs, ys = along(orbit, x, y)
    link = is_connection(orbit)
    look = LINES[LineKind.UNSTABLE if orbit.count and not link else LineKind.STABLE]
    look = look | {"color": colour or sheet.next_colour()}
    sheet.ax.plot(xs, ys, **look)
    if x != "t" and np.ptp(xs) > 0 and np.ptp(ys) > 0:
        arc = np.cumsum(np.hypot(np.diff(xs) / np.ptp(xs), np.diff(ys) / np.ptp(ys)))
        at = np.searchsorted(arc, arc[-1] / 3)
        arrow = {"arrowstyle": "-|>", "color": look["color"], "shrinkA": 0, "shrinkB": 0, "lw": 0}
        arrow |= {"mutation_scale": 16}
        sheet.ax.annotate("", (xs[at + 1], ys[at + 1]), (xs[at], ys[at]), arrowprops=arrow)
    words = [f"{axis_label(name)} = {orbit[name]:.6g}" for name in orbit.setup.free]
    if not link:
        words += [f"period {orbit['period']:.5g}", *["unstable"] * bool(orbit.count)]
    elif x != "t":
        dot = {"marker": "o", "ms": 4.5, "color": "black", "ls": ""}
        sheet.ax.plot(*along(orbit, x, y, times=[-np.inf, np.inf]), zorder=4, **dot)
        sheet.explain("equilibrium", **dot)
    else:
        sheet.ax.set_xlim(_eventful(xs, ys))
    sheet.explain(typeset(label) if label else ", ".join(words), **look)
    sheet.label_axes(x, y)


def _eventful(times: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The part of a connection's long interval in which a quantity visibly moves."""
    left, arrived = (abs(values - end) > _UNSEEN * np.ptp(values) for end in values[[0, -1]])
    return times[max(left.argmax() - 1, 0)], times[::-1][max(arrived[::-1].argmax() - 1, 0)]


def _colour_bar(sheet: Sheet, branches: list[Any]) -> Any:
    """Add a scale for the parameter, and return the function that gives an orbit's colour."""
    name = branches[0].free[-1]
    values = np.concatenate([branch[name] for branch in branches])
    shades = ListedColormap(colormaps[FIELD_COLOURS](np.linspace(0, 0.9, 256)))  # no pale yellow
    scale = ScalarMappable(Normalize(values.min(), values.max()), shades)
    sheet.ax.figure.colorbar(scale, ax=sheet.ax, label=axis_label(name))
    return lambda orbit: scale.to_rgba(orbit[name])


def _spread_rows(branch: Any, count: int) -> list[int]:
    """Rows at even steps along the family, as measured by its parameter and its extremes."""
    extremes = [name for name in branch.columns if name[:4] in ("max_", "min_", "rms_")]
    arc = np.zeros(len(branch))
    for group in (branch.free, extremes):
        columns = [branch[name] / np.ptp(branch[name]) for name in group if np.ptp(branch[name])]
        if columns:
            arc[1:] += np.cumsum(np.sqrt(np.mean(np.diff(columns) ** 2, axis=0)))
    return np.unique(abs(arc - np.linspace(0, arc[-1], count)[:, None]).argmin(axis=1)).tolist()


def draw_families(
    sheet: Sheet, branches: list[Any], x: str, y: str, label: str | None, colour: Any
) -> None:
    """Some of each branch's orbits or profiles, coloured by the parameter or in one colour."""
    colour = colour or (sheet.next_colour() if label else None)
    shade = _colour_bar(sheet, branches) if colour is None else lambda _: colour
    windows: list[tuple[float, float]] = []
    for branch in branches:
        judged = verdicts(branch)
        for row in _spread_rows(branch, max(_ORBITS_IN_FAMILY // len(branches), 4)):
            look = LINES[judged[row]] | {"lw": 1.2}
            look["color"] = shade(point := branch[row])
            if equations_of(point) and x == "x":
                draw_profile(sheet, Film(point), x, y, 0.0, **look)
            else:
                sheet.ax.plot(*(curve := along(point, x, y)), **look)
                windows += [_eventful(*curve)] if x == "t" and is_connection(point) else []
            if judged[row] != LineKind.UNJUDGED:
                sheet.explain(judged[row].value, color=GREY, **LINES[judged[row]])
    if windows:
        sheet.ax.set_xlim(*np.median(windows, axis=0) * 1.5)
    if label:
        sheet.explain(typeset(label), color=colour)
    sheet.label_axes(x, y)


def _plot_multipliers(sheet: Sheet, values: np.ndarray, **look: Any) -> None:
    far = abs(values) > _RIM
    sheet.ax.plot(values[~far].real, values[~far].imag, "o", **look)
    if far.any():
        rim = _RIM * np.exp(1j * np.angle(values[far]))
        sheet.ax.plot(rim.real, rim.imag, "D", mfc="none", **look)
        words = f"modulus above {_RIM:g}, not to scale"
        sheet.explain(words, marker="D", mfc="none", color=GREY, ls="")


def _draw_unit_circle(sheet: Sheet) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    sheet.ax.plot(circle.real, circle.imag, color=GREY, lw=0.8, zorder=1)
    sheet.ax.axhline(0, color=GREY, lw=0.4, zorder=1)
    sheet.ax.axvline(0, color=GREY, lw=0.4, zorder=1)
    sheet.ax.set(aspect="equal", xlabel=r"Re $\mu$", ylabel=r"Im $\mu$")


def draw_multipliers(sheet: Sheet, orbit: Any, label: str | None, colour: Any) -> None:
    colour, values = colour or sheet.next_colour(), np.asarray(orbit.multipliers, complex)
    _plot_multipliers(sheet, values, color=colour, ms=6)
    words = "Floquet multipliers" + f", greatest modulus {abs(values).max(initial=0):.4g}"
    sheet.explain(typeset(label) if label else words, marker="o", color=colour, ls="")
    _draw_unit_circle(sheet)


def draw_multiplier_paths(sheet: Sheet, branches: list[Any]) -> None:
    orbits = [orbit for branch in branches for orbit in branch if len(orbit.rough_multipliers)]
    if not orbits:
        raise ValueError("these orbits were followed with stability=False, so have no multipliers")
    shade = _colour_bar(sheet, branches)
    for orbit in orbits:
        _plot_multipliers(sheet, orbit.rough_multipliers, color=shade(orbit), ms=3.5)
    _draw_unit_circle(sheet)


def has_full_spectrum(point: Point) -> bool:
    """Whether all of the point's eigenvalues are those of one small matrix."""
    own_test = any(map(point.problem.supplies, ("characteristic", "unstable_count")))
    return is_connection(point) or (not own_test and len(point.state) <= _LARGEST_FULL_SPECTRUM)


def spectrum(point: Point) -> np.ndarray:
    """Every finite eigenvalue where `has_full_spectrum`, and otherwise the unstable ones."""
    from scipy.linalg import eigvals

    if isinstance(point, ConnectingOrbit):
        return point.source_eigenvalues
    if not has_full_spectrum(point):
        return point.eigenvalues
    problem, x, p = point.problem, point.state, point.params
    mass = problem.mass(x, p)
    values = eigvals(dense(problem.jacobian(x, p)), None if mass is None else dense(mass))
    values.real[abs(values.real) < _ON_AXIS * abs(values.imag)] = 0
    return np.sort_complex(values[np.isfinite(values)])[::-1]


def draw_eigenvalues(
    sheet: Sheet, point: Point, label: str | None, colour: Any, marker: str = "o"
) -> None:
    values, verdict = spectrum(point), "stable" if point.stable else "unstable"
    verdict = "at the source" if is_connection(point) else verdict
    look = {"marker": marker, "color": colour or sheet.next_colour(), "mfc": "none", "ls": ""}
    sheet.ax.plot(values.real, values.imag, ms=8, **look)
    sheet.explain(f"{typeset(label)}: {verdict}" if label else verdict, ms=8, **look)
    sheet.ax.axvline(0, color=GREY, lw=0.7)
    which = "" if has_full_spectrum(point) else " of the unstable eigenvalues"
    sheet.ax.set(xlabel=rf"Re $\lambda${which}", ylabel=r"Im $\lambda$")
