"""Interpolation of the core in S, from profiles that are solved when first needed."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from spotcont.spots.core.equations import uptake
from spotcont.spots.core.profile import Profile, profile

WIDTH = 1.25
NODES = 14
TOP = 5.0  # nearby complex singularities slow the interpolation's convergence beyond this

_ANGLES = np.pi * (np.arange(NODES) + 0.5) / NODES
_POSITIONS = (1 - np.cos(_ANGLES)) / 2
_BARYCENTRIC = (-1.0) ** np.arange(NODES) * np.sin(_ANGLES)


class Panel:
    """One interval of the uptake sigma. Values are scaled to be smooth as sigma -> 0."""

    def __init__(self, index: int, a1: float) -> None:
        self._sigmas = WIDTH * (index + _POSITIONS)
        solved = [profile(float(sigma - uptake(0, a1)), a1) for sigma in self._sigmas]
        self._profiles: list[Profile] = [core for core in solved if core is not None]
        self._values: dict[str, np.ndarray] = {}

    def _weights(self, sigma: np.ndarray) -> np.ndarray:
        terms = _BARYCENTRIC / (sigma[:, None] - self._sigmas + 1e-200)
        return terms / terms.sum(axis=1, keepdims=True)

    def value(self, name: str, sigma: np.ndarray) -> np.ndarray:
        """A scalar attribute of `Profile` at each uptake."""
        power = {"chi": 1, "chi_slope": 2, "gamma": -1, "height": -1}[name]
        if name not in self._values:
            exact = np.array([getattr(core, name) for core in self._profiles])
            self._values[name] = exact * self._sigmas**power
        return self._weights(sigma) @ self._values[name] / sigma**power

    @cached_property
    def _rational_forms(self) -> tuple[np.ndarray, ...]:
        forms = (core.rational_form for core in self._profiles)
        return tuple(np.array(part) for part in zip(*forms, strict=True))

    def response(self, sigma: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
        """B, shape (eigenvalues, uptakes)."""
        poles, residues, limits = self._rational_forms
        at_nodes = limits + (residues / (eigenvalues[:, None, None] - poles)).sum(axis=2)
        return (at_nodes * self._sigmas**2) @ self._weights(sigma).T / sigma**2

    @cached_property
    def free_of_unstable_poles(self) -> bool:
        return bool(self._rational_forms[0].real.max() < 0)


@lru_cache(maxsize=64)
def panel(index: int, a1: float) -> Panel:
    return Panel(index, a1)
