"""Interpolation of the core in S, from profiles that are solved when first needed."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np

from spotcont.spots.core.equations import uptake
from spotcont.spots.core.profile import Profile, profile

WIDTH = 1.25
NODES = 14
TOP = 5.5  # beyond this strength, complex singularities slow the interpolation's convergence

_ANGLES = np.pi * (np.arange(NODES) + 0.5) / NODES
_POSITIONS = (1 - np.cos(_ANGLES)) / 2
_BARYCENTRIC = (-1.0) ** np.arange(NODES) * np.sin(_ANGLES)
_POWERS = {"chi": 1, "chi_slope": 2, "gamma": -1, "height": -1}


class Panel:
    """One interval of the uptake sigma. Values are scaled to be smooth as sigma -> 0."""

    def __init__(self, index: int, a1: float) -> None:
        self._sigmas = WIDTH * (index + _POSITIONS)
        self._feed = uptake(0, a1)
        solved = [profile(float(sigma - self._feed), a1) for sigma in self._sigmas]
        self._profiles: list[Profile] = [core for core in solved if core is not None]
        self._values: dict[str, np.ndarray] = {}

    def _terms(self, strength: float) -> np.ndarray:
        return _BARYCENTRIC / (strength + self._feed - self._sigmas + 1e-200)

    def value(self, name: str, strength: float) -> float:
        """A scalar attribute of `Profile`."""
        power = _POWERS[name]
        if name not in self._values:
            exact = np.array([getattr(core, name) for core in self._profiles])
            self._values[name] = np.array([exact * self._sigmas**power, np.ones(NODES)])
        weighted, total = self._values[name].dot(self._terms(strength)).tolist()
        return float(weighted / total / (strength + self._feed) ** power)

    @cached_property
    def _rational_forms(self) -> tuple[np.ndarray, ...]:
        forms = (core.rational_form for core in self._profiles)
        return tuple(np.array(part) for part in zip(*forms, strict=True))

    def response(self, strengths: np.ndarray, eigenvalues: np.ndarray) -> np.ndarray:
        """B, shape (eigenvalues, strengths)."""
        poles, residues, limits = self._rational_forms
        at_nodes = limits + (residues / (eigenvalues[:, None, None] - poles)).sum(axis=2)
        terms = np.array([self._terms(strength) for strength in strengths]).T
        return (at_nodes * self._sigmas**2) @ terms / (terms.sum(0) * (strengths + self._feed) ** 2)

    @cached_property
    def free_of_unstable_poles(self) -> bool:
        return bool(self._rational_forms[0].real.max() < 0)


_panel = lru_cache(maxsize=64)(Panel)


def panel(strength: float, a1: float) -> Panel | None:
    """The panel that holds this strength, if one does."""
    feed = uptake(0, a1)
    index = (strength + feed) // WIDTH
    if not (strength + feed > 0 and (index + 1) * WIDTH - feed <= TOP):
        return None
    return _panel(int(index), a1)
