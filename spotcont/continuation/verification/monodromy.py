"""Floquet multipliers from the pieces of multiple shooting, with an estimate of their errors.

They are kept as logarithms, since they can pass the range of floating-point numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from spotcont.continuation.flow import LINEAR_PRECISION, Undecidable
from spotcont.continuation.verification.shooting import Piece, Shooting

SMALL = -9.0  # logarithm of the modulus below which a multiplier is known only to be small
SPREAD = 1e-4  # a product's eigenvalues are trusted down to this share of the largest
BLOCK, LAPS = 6, 8  # of the block Krylov method for large problems


class Exponents(NamedTuple):
    """log(multiplier), by falling real part and without the trivial one, and the error of each."""

    values: np.ndarray
    errors: np.ndarray


def exponents(shooting: Shooting) -> Exponents:
    flow = shooting.flow
    if not shooting.linearised:
        return _leading(shooting)
    if len(flow.kept) - len(flow.totals) == 1 + (not flow.forced):  # Liouville's formula
        parts = np.array([piece.divergence for piece in shooting.pieces])
        error = 100 * (LINEAR_PRECISION + shooting.gap) * (1 + np.abs(parts).sum())
        return Exponents(np.array([parts.sum() + 0j]), np.array([error]))
    found = _from_sections(shooting)
    if found.errors.max(initial=0.0) > 1e-3:  # a strong contraction may hide a later growth
        shooting.refine(_collapses)
        found = _from_sections(shooting)
    return found


def _collapses(piece: Piece) -> bool:
    return bool(np.linalg.svd(piece.transition, compute_uv=False)[:2].min() < 1e-3)


def _from_sections(shooting: Shooting) -> Exponents:
    """The maps between sections across the orbit, whose product has no trivial multiplier.

    Each map should carry the velocity into the next one. What it misses by is taken as its error,
    and the multipliers' errors are how far they move as the maps are changed by that much.
    """
    flow, pieces = shooting.flow, shooting.pieces
    normals = [flow.totals * shooting.units[piece.last] for piece in pieces]
    leaks = np.full(len(pieces), 30 * LINEAR_PRECISION + 10 * shooting.gap)
    if not flow.forced:
        # Carried through a piece, a velocity loses the error that stiffness gave it.
        along = [
            _unit(
                p.transition @ (flow.rate(0.0, shooting.start(p.first)) / shooting.units[p.first])
            )
            for p in pieces
        ]
        for j, piece in enumerate(pieces):
            image = piece.transition @ along[j - 1]
            leaks[j] += np.linalg.norm(_unit(image) - along[j])
        normals = [np.vstack(each) for each in zip(normals, along, strict=True)]
    if not np.isfinite(leaks).all():
        raise Undecidable("the multipliers, since the orbit stands still to within rounding")
    frames = [np.linalg.qr(each.T, "complete")[0][:, len(each) :] for each in normals]
    maps = np.array([frames[j].T @ p.transition @ frames[j - 1] for j, p in enumerate(pieces)])
    values = _of_product(maps)
    sizes = np.array([np.abs(piece.transition).max() for piece in pieces])
    noise = np.maximum(leaks, np.roll(leaks, 1)) * sizes + LINEAR_PRECISION
    errors, random = np.zeros(len(values)), np.random.default_rng(0)
    for _ in range(4):
        others = _of_product(maps + noise[:, None, None] * random.normal(size=maps.shape))
        moves = np.maximum(others.real, SMALL) - np.maximum(values.real, SMALL)
        turns = (np.abs(others.imag) - np.abs(values.imag)) * (values.real > SMALL)
        errors = np.maximum(errors, 3 * np.hypot(moves, turns))
    return Exponents(values, errors)


def _of_product(maps: np.ndarray) -> np.ndarray:
    """The largest eigenvalues come from the product. Their subspace is then split off each map."""
    values: list[complex] = []
    while size := maps.shape[1]:
        product, scale = np.eye(size), 0.0
        for each in maps:
            product = each @ product
            top = np.abs(product).max() or 1.0
            product, scale = product / top, scale + np.log(top)
        roots = linalg.eigvals(product)
        roots = roots[np.argsort(-np.abs(roots), kind="stable")]
        logs = np.log(np.where(roots == 0, 1e-300, roots)) + scale
        trusted = np.count_nonzero(np.abs(roots) >= SPREAD * abs(roots[0]))
        if trusted == size or logs[0].real + np.log(SPREAD) < SMALL:
            return np.array([*values, *logs])
        count = 1 + int(np.argmax(-np.diff(logs.real[: trusted + 1])))  # at the widest gap
        cut = np.exp((logs[count - 1] + logs[count]).real / 2 - scale)
        frame = first = linalg.schur(product, sort=lambda a, b, c=cut: np.hypot(a, b) > c)[1]
        values += list(logs[:count])
        rest = []
        for j, each in enumerate(maps):
            image = each @ frame
            frame = first if j == len(maps) - 1 else np.linalg.qr(image)[0]
            rest.append((frame.T @ image)[count:, count:])
        maps = np.array(rest)
    return np.array(values, dtype=complex)


def _leading(shooting: Shooting) -> Exponents:
    """Ritz values of the monodromy matrix in a block Krylov space, until those that matter hold."""
    flow, units = shooting.flow, shooting.units[0]
    known = np.linalg.qr((flow.totals * units).T)[0].T
    skipped, images = len(known), np.zeros((0, len(units)))
    block = np.random.default_rng(0).normal(size=(BLOCK, len(units)))
    for _ in range(LAPS):
        block = np.linalg.qr(np.vstack([known, block]).T)[0].T[len(known) :]
        known, changes = np.vstack([known, block]), block * units
        for piece in shooting.pieces:
            times = shooting.times[[piece.first, piece.last]]
            changes = flow.advance(shooting.start(piece.first), times, units, changes)[1]
        block = changes / units
        images, basis = np.vstack([images, block]), known[skipped:]
        roots, vectors = linalg.eig(basis @ images.T)
        misses = np.linalg.norm(images.T @ vectors - basis.T @ vectors * roots, axis=0)
        matter = np.abs(roots) > 0.3
        if len(images) > BLOCK and misses.max(initial=0.0, where=matter) < 1e-4:
            order = [i for i in np.argsort(-np.abs(roots)) if matter[i]]
            trivial = 0.0
            if not flow.forced and order:
                order.remove(nearest := min(order, key=lambda i: abs(roots[i] - 1)))
                trivial = abs(roots[nearest] - 1)
            return Exponents(np.log(roots[order]), 3 * (misses[order] + trivial) + 1e-5)
    raise Undecidable("the multipliers, since too many of them are near the unit circle")


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.linalg.norm(vector)
