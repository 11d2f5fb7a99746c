"""The leading Floquet multipliers of a stiff system M z' = J(t) z.

A small one goes to the engine's collocation. A large one is stepped by the backward difference
formula of order 4, with one factorisation for each step. The map from the last four values to those
a period later has the multipliers as its eigenvalues, and block Arnoldi finds the few that
diffusion leaves large.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import dense, generic, shifted
from spotcont.continuation.orbits.collocation import floquet as collocation
from spotcont.continuation.orbits.collocation.intervals import Intervals
from spotcont.continuation.orbits.collocation.periodic_schur import product_eigenvalues
from spotcont.continuation.orbits.collocation.piecewise import DEGREE
from spotcont.continuation.orbits.collocation.radau import radau
from spotcont.continuation.orbits.scheme import Floquet
from spotcont.support.deadline import poll

ORDER = 4
NEWEST, EARLIER = 25 / 12, np.array([1 / 4, -4 / 3, 3.0, -4.0])  # the formula, oldest value first
COLLOCATED = 110  # unknowns; beyond, the matrices of an interval cost more than sweeps
CRITICAL = 3e-3  # a multiplier this near the circle is worth a second sweep with half the step
STRIDE = 2.5  # radians in a step, beyond which a fast mode's growth is lost
MOST_INTERVALS, MOST_STEPS, MOST_HELD = 60, 400, 10**6  # for that; the last is steps times unknowns
AGREED = 0.2  # a multiplier that changes less as the step is halved is no artefact
BLOCK = 5  # vectors in a sweep
MOST_VECTORS = 300
LEADING, SHOWN = 0.5, 1e-3  # multipliers above these converge, and are reported
CONVERGED = 1e-7
STEEP, PARTS, MOST_SWEEPS = 300.0, 14, 30  # more growth in a period is taken in parts
UNCHECKED = 1e-6  # stands for the error where no mode is known to be periodic


class LinearisedOrbit(NamedTuple):
    """About an orbit. `periodic` gives the solutions that are known to be so, at some phases."""

    jacobians: Callable[[np.ndarray], Iterable[Any]]
    periodic: Callable[[np.ndarray], list[np.ndarray]]
    mass: Any
    period: float
    units: np.ndarray
    lu_options: Mapping[str, Any]
    rate: float  # of the fastest mode that could be unstable


def multipliers(orbit: LinearisedOrbit, harmonics: int, tolerance: float) -> Floquet:
    """Without those of the known periodic solutions."""
    size, turns = len(orbit.units), orbit.period * orbit.rate
    if size <= COLLOCATED:
        count = max(8, math.ceil(0.7 * harmonics), min(math.ceil(turns / 8), MOST_INTERVALS))
        rough = _collocated(orbit, count)
        return _collocated(orbit, 2 * count) if _critical(rough) else rough
    steps = max(56, 6 * harmonics, min(math.ceil(turns / STRIDE), MOST_STEPS, MOST_HELD // size))
    rough = _swept(orbit, steps)
    if rough.error < tolerance and not _critical(rough) and not len(_spiralling(rough)):
        return rough
    fine = _swept(orbit, steps := 2 * steps)
    # The formula is not A-stable: long steps make a fast, lightly damped mode seem to grow.
    while (doubt := _disagreement(rough, fine)) > AGREED:
        if 2 * steps > min(4 * MOST_STEPS, 2 * MOST_HELD // size):
            return fine._replace(error=max(fine.error, doubt))
        rough, fine = fine, _swept(orbit, steps := 2 * steps)
    if not (len(rough.values) and len(fine.values)):
        return fine
    gaps = fine.values[:, None] - rough.values
    gaps = gaps[np.arange(len(gaps)), np.abs(gaps).argmin(axis=1)]
    gaps = np.where(fine.values.imag == 0, gaps.real, gaps)
    close = np.abs(gaps) < CRITICAL * np.abs(fine.values)
    return fine._replace(values=fine.values + close * gaps / (2**ORDER - 1))  # Richardson's


def _critical(found: Floquet) -> bool:
    return bool(np.abs(np.abs(found.values) - 1).min(initial=1.0) < max(CRITICAL, 10 * found.error))


def _spiralling(found: Floquet) -> np.ndarray:
    return np.asarray(found.values[(np.abs(found.values) > 1) & (found.values.imag != 0)])


def _disagreement(rough: Floquet, fine: Floquet) -> float:
    """The largest relative change in an unstable complex multiplier of the finer sweep."""
    gaps = [np.abs(rough.values / each - 1).min(initial=1.0) for each in _spiralling(fine)]
    return float(max(gaps, default=0.0))


def _collocated(orbit: LinearisedOrbit, count: int) -> Floquet:
    rule, ends = radau(DEGREE), np.arange(1, count + 1) / count
    phases = (ends[:, None] + (rule.points - 1) / count).ravel()
    pencil = np.asarray(orbit.jacobians(phases)), dense(orbit.mass)
    durations, units = np.full(count, orbit.period / count), np.tile(orbit.units, (count, 1))
    known = orbit.periodic(ends)
    values, error = collocation.multipliers(
        Intervals(rule, durations, pencil, units), known[0] if known else None, 0, 0, False
    )
    if len(known) > 1:
        further = _trivial([each[-1:] for each in known], orbit.units[:, None]).shape[1] - 1
        values = np.delete(values, np.argsort(np.abs(values - 1))[:further])
    return Floquet(values[: max(1, np.count_nonzero(np.abs(values) > SHOWN))], error)


def _swept(orbit: LinearisedOrbit, steps: int) -> Floquet:
    phases = np.arange(1, steps + 1) / steps
    sweep = PeriodSweep(orbit.jacobians(phases), orbit.mass, orbit.period / steps, orbit.lu_options)
    return leading(sweep, orbit.periodic(phases[-ORDER:]), orbit.units)


def _trivial(known: Sequence[np.ndarray], scale: np.ndarray) -> np.ndarray:
    """An orthonormal basis of these solutions, two of which may be one."""
    columns = np.reshape(known, (len(known), len(scale))).T / scale
    return _basis(columns / np.linalg.norm(columns, axis=0), 1e-3)


class PeriodSweep:
    """Carries histories of shape (ORDER, n, k) round the orbit."""

    def __init__(
        self, jacobians: Iterable[Any], mass: Any, step: float, lu_options: Mapping[str, Any]
    ) -> None:
        self.n, self._mass = mass.shape[0], mass / step
        self._steps = [
            factorise(shifted(each, mass, NEWEST / step), lu_options) for each in jacobians
        ]

    def __call__(self, history: np.ndarray, part: int = 0, parts: int = 1) -> np.ndarray:
        """Over one of several equal parts of the period."""
        poll()
        ring, shape = history.reshape(ORDER, -1).copy(), history.shape[1:]
        weights, count = [np.roll(EARLIER, turn) for turn in range(ORDER)], len(self._steps)
        steps = self._steps[count * part // parts : count * (part + 1) // parts]
        for index, step in enumerate(steps):
            past = (weights[index % ORDER] @ ring).reshape(shape)
            ring[index % ORDER] = step.solve(self._mass @ past).ravel()
        return np.roll(ring, -len(steps), axis=0).reshape(history.shape)


def leading(sweep: PeriodSweep, known: Sequence[np.ndarray], units: np.ndarray) -> Floquet:
    """Without those of the `known` periodic histories, whose return is the check of the error."""
    scale, size = np.tile(units, ORDER)[:, None], ORDER * sweep.n

    def mapped(columns: np.ndarray, part: int = 0, parts: int = 1) -> np.ndarray:
        history = (columns * scale).reshape(ORDER, sweep.n, -1)
        return np.asarray(sweep(history, part, parts).reshape(size, -1) / scale)

    trivial = _trivial(known, scale)
    count = trivial.shape[1]
    start = np.tile(generic(sweep.n, BLOCK), (ORDER, 1))
    first = mapped(np.hstack([trivial, start]))  # which damps the stiff parts of both
    if not np.abs(first).max() < STEEP:
        return _of_steep(mapped, sweep.n, count)
    trivial = np.linalg.qr(first[:, :count])[0]
    basis = np.hstack([trivial, _fresh(first[:, count:], trivial)])
    images = mapped(basis)
    error = np.linalg.norm(images[:, :count] - trivial, axis=0).max() if count else UNCHECKED
    newest = images[:, count:]
    while True:
        projected = basis.T @ images
        values, vectors = np.linalg.eig(projected[count:, count:])
        residuals = np.linalg.norm((images - basis @ projected)[:, count:] @ vectors, axis=0)
        residuals /= np.maximum(np.abs(values), 1.0)
        worst = residuals[np.abs(values) + 10 * residuals > LEADING].max(initial=0.0)
        fresh = _fresh(newest, basis)
        if worst < CONVERGED or not fresh.size or basis.shape[1] > MOST_VECTORS:
            break
        newest = mapped(fresh)
        basis, images = np.hstack([basis, fresh]), np.hstack([images, newest])
    shown = (np.abs(values) > LEADING) | (np.abs(values) > np.maximum(SHOWN, 1e3 * residuals))
    shown[np.abs(values).argmax()] = True
    values = values[shown].astype(complex)
    return Floquet(values[np.lexsort((-values.imag, -np.abs(values)))], float(max(error, worst)))


def _of_steep(mapped: Callable[..., np.ndarray], n: int, trivial: int) -> Floquet:
    """By orthogonal iteration over parts of the period, so that growth drowns no other mode."""
    frame = np.linalg.qr(np.tile(generic(n, min(n, 2 * BLOCK)), (ORDER, 1)))[0]
    before, change = np.zeros(0), np.inf
    for _ in range(MOST_SWEEPS):
        start, factors = frame, []
        for part in range(PARTS):
            frame, factor = np.linalg.qr(mapped(frame, part, PARTS))
            factors.append(factor)
        factors[-1] = start.T @ frame @ factors[-1]
        values = product_eigenvalues(np.array(factors), True)
        logs = np.log(np.abs(values[np.abs(values) > LEADING]))
        change = np.abs(logs - before).max(initial=0.0) if len(logs) == len(before) else np.inf
        if np.abs(values).min() > LEADING / 2 and (width := frame.shape[1]) < n:
            more = np.tile(generic(n, min(n, 2 * width))[:, width:], (ORDER, 1))
            frame, change = np.linalg.qr(np.hstack([frame, more]))[0], np.inf
        if change < CONVERGED:
            break
        before = logs
    nearest = np.argsort(np.abs(values - 1))[:trivial]
    error = np.abs(values[nearest] - 1).max(initial=max(change, UNCHECKED))
    values = np.delete(values, nearest)
    return Floquet(values[np.abs(values) > LEADING / 2], float(error))


def _fresh(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what the columns add."""
    size = np.abs(columns).max() or 1.0
    for least in (1e-12 * size, 0.5):
        columns = _basis(columns - basis @ (basis.T @ columns), least)
    return columns


def _basis(columns: np.ndarray, least: float) -> np.ndarray:
    if not columns.size:
        return columns
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, sizes > least])
