"""Whether a mode of the PDE is the one that turns unstable at a special point of the theory."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import null_space, orth

from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import generic
from spotcont.continuation.results.point import Point
from spotcont.pde.steady.problem import FullPDE
from spotcont.spots.patterns.configuration import configuration
from spotcont.spots.patterns.problem import ROTATION, TRAVEL
from spotcont.support.kinds import Kind

STEADY = (Kind.FOLD, Kind.PITCHFORK, Kind.TRANSCRITICAL, Kind.MULTIPLE)
_NULL = 1e-6  # singular values below this share of the largest belong to the critical modes
_ALIKE = 0.7  # the least cosine between two modes; no two orthogonal ones can both pass it by much
_MERE_DRIFT = 10.0  # a mode that travels further than this only deforms a spot in passing
_BESIDE_ZERO = 1e-9  # a shift from which inverse iteration finds a steady point's null vector


class Mechanism:
    """The instability at `predicted`. Modes are told apart by their shape, not by nearness."""

    def __init__(self, predicted: Point) -> None:
        self._predicted, pattern = predicted, configuration(predicted)
        self._root = 1j * (predicted.frequency or 0.0)
        if predicted.kind != Kind.HOPF:
            return
        problem, x, p = pattern.problem, predicted.state, predicted.params
        modes = null_space(problem.watched_characteristic(x, p, self._root), _NULL).T
        self._m = int(problem.moves_spots(modes[-1]))
        shapes = [
            problem.displacements(x, p, mode).ravel()
            if self._m
            else mode[: len(pattern.spot_positions)]
            for mode in modes
        ]
        self._shapes = orth(np.transpose(shapes), _NULL)

    def grows_at(self, point: Point) -> bool:
        """Whether a point of the PDE is past this threshold already."""
        oscillates = self._predicted.kind == Kind.HOPF
        return self._predicted.kind != Kind.FOLD and any(
            (value.imag > 0 if oscillates else value.imag == 0) and self._matches(point, mode)
            for value, mode in zip(point.eigenvalues, point.modes.T, strict=True)
        )

    def sets_in_at(self, point: Point) -> bool:
        """Whether a point of the PDE is this threshold."""
        kind = self._predicted.kind
        if point.kind == Kind.HOPF:  # a strong spot may rock itself free of its source
            return kind in (Kind.HOPF, Kind.DEPINNING) and self._matches(point, point.mode)
        if point.kind not in STEADY or kind == Kind.HOPF:
            return False
        # A neighbour deforms a spot, and the mesh has a grain, so a split may be of any kind.
        folds = kind in (Kind.FOLD, Kind.DEPINNING)
        if kind != Kind.SPLITTING and (point.kind == Kind.FOLD) != folds:
            return False
        x, p, problem = point.state, point.params, point.problem
        factors = factorise(problem.characteristic(x, p, _BESIDE_ZERO), problem.lu_options())
        mass = problem.mass(x, p)
        return self._matches(point, factors.solve(mass @ factors.solve(mass @ generic(len(x)))))

    def _matches(self, point: Point, mode: Any) -> bool:
        assert isinstance(point.problem, FullPDE)
        kind = self._predicted.kind
        effect = point.problem._effect(point.state, point.params, mode, self._root)
        if kind == Kind.SPLITTING:
            return effect.harmonic == self._predicted["m"] and effect.travel < _MERE_DRIFT
        if kind == Kind.DEPINNING or self._predicted.threshold in (ROTATION, TRAVEL):
            return effect.m == 1
        if kind != Kind.HOPF:
            return effect.m < 2
        shape = effect.displacements.ravel() if self._m else effect.amplitudes
        cosine = np.linalg.norm(shape.conj() @ self._shapes) / np.linalg.norm(shape)
        return effect.m == self._m and bool(cosine > _ALIKE)
