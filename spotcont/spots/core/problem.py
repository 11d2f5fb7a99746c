"""The core boundary-value problem, as a problem that can be traced in S and a1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from spotcont.continuation.errors import NoSolutionError
from spotcont.continuation.problem import Params, Problem, Threshold
from spotcont.spots.core.family import CoreFamily, core_family, cubic_lineage
from spotcont.spots.core.grid import POINTS
from spotcont.spots.core.profile import SPLITTING_MODES, Profile
from spotcont.support.arguments import finite_number
from spotcont.support.kinds import Kind
from spotcont.support.registry import register


@register(arguments=lambda core: core.params)
class Core(Problem):
    """The radial profile of one Schnakenberg spot: Lap V - V + U V^2 = 0, Lap U = U V^2 - source.

    Far from the spot U ~ S log(rho) + chi. The quantities are "chi", "chi_prime", "height" (V at
    the centre), "gamma" (NaN when a1 > 0), and the growth rates "growth2", "growth3" and "growth4"
    of the angular modes, whose zeros are "splitting" points. `unstable` counts the radial
    eigenvalues at fixed S, which are the poles of B.

    Parameters
    ----------
    S : float
        The spot's strength. S + a1 / (2 pi) must be positive.
    a1 : float, default 0
        The intensity of a Gaussian source under the spot, divided by sqrt(D).

    Examples
    --------
    >>> import spotcont as sc
    >>> round(sc.solve(sc.Core(S=2))["chi"], 5)
    1.99766
    """

    self_contained = True

    def __init__(self, S: float, a1: float = 0.0) -> None:
        self.params = {"S": finite_number("S", S), "a1": finite_number("a1", a1)}
        if a1 < 0:
            raise ValueError(f"a1 must not be negative, got {a1}")
        if _family(a1).uptake(S) <= 0:
            raise ValueError(f"S must exceed -a1 / (2 pi) = {0 - a1 / (2 * np.pi):.6g}, got {S}")

    def _solved(self) -> Profile:
        core = _family(self.params["a1"]).profile(self.params["S"])
        if core is None:
            raise NoSolutionError(f"the core has no spot-like solution at {self.params}")
        return core

    def profile(self, rho: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The two fields as functions of the distance from the centre.

        Parameters
        ----------
        rho : array_like
            Distances, in units of eps.

        Returns
        -------
        U, V : ndarray
            Each in the shape of `rho`.

        Examples
        --------
        >>> import spotcont as sc
        >>> U, V = sc.Core(S=2).profile([0, 3])
        >>> V.round(3).tolist()
        [0.674, 0.136]
        """
        radii = np.abs(np.asarray(rho, float))
        u, v = self._solved().fields(radii.ravel())
        return u.reshape(radii.shape), v.reshape(radii.shape)

    def B(self, eigenvalue: ArrayLike) -> np.ndarray:
        """The far-field constant of a radial perturbation, N ~ log(rho) + B(S; lambda).

        Parameters
        ----------
        eigenvalue : array_like
            Growth rates lambda, real or complex.

        Returns
        -------
        ndarray
            Complex, in the shape of `eigenvalue`.

        Examples
        --------
        >>> import spotcont as sc
        >>> print(f"{sc.Core(S=2).B(0.5j):.4f}")
        -1.8101+0.7889j
        """
        values = np.asarray(eigenvalue, complex)
        return self._solved().response(values.ravel()).reshape(values.shape)[()]

    def growth_rate(self, m: int) -> float:
        """How fast a deformation cos(m theta) of the spot grows.

        Parameters
        ----------
        m : int
            The angular mode, at least 2.

        Returns
        -------
        float
            The largest real part among the mode's eigenvalues.

        Examples
        --------
        >>> import spotcont as sc
        >>> sc.Core(S=4).growth_rate(2) < 0 < sc.Core(S=5).growth_rate(2)
        True
        """
        return self._solved().growth_rate(_angular_mode(m))

    def threshold(self, m: int = 2) -> float:
        """The strength Sigma_m at which a deformation cos(m theta) starts to grow, at this a1.

        Parameters
        ----------
        m : int, default 2
            The angular mode, at least 2.

        Returns
        -------
        float
            Sigma_m. NoSolutionError is raised if the family of cores ends first.

        Examples
        --------
        >>> import spotcont as sc
        >>> round(sc.Core(S=4).threshold(), 4)
        4.3024
        """
        strength = _family(self.params["a1"]).threshold(_angular_mode(m))
        if not np.isfinite(strength):
            raise NoSolutionError(f"mode {m} does not grow before the family of cores ends")
        return strength

    def start(self) -> np.ndarray:
        return self._solved().state / _units(self.params)

    def residual(self, x: np.ndarray, p: Params) -> np.ndarray:
        family = _family(p["a1"])
        if not family.admits(p["S"]):
            return np.full(len(x), np.nan)
        units = _units(p)
        return family.residual(x * units, p["S"]) / np.append(units[:-1], units[0])

    def jacobian(self, x: np.ndarray, p: Params) -> np.ndarray:
        units = _units(p)
        matrix = _family(p["a1"]).jacobian(x * units, p["S"])
        return matrix * units / np.append(units[:-1], units[0])[:, None]

    def check_range(self, name: str, bounds: tuple[float, float]) -> None:
        if name == "a1" and min(bounds) < 0:
            raise ValueError(f"a1 must not be negative, got the range {bounds}")

    def quantities(self, x: np.ndarray, p: Params) -> dict[str, float]:
        core = _profile_of(x, p)
        values = {"chi": core.chi, "chi_prime": core.chi_slope, "gamma": core.gamma}
        rates = {f"growth{m}": core.growth_rate(m) for m in SPLITTING_MODES}
        return {**values, "height": float(core.grid.centre @ core.v), **rates}

    def thresholds(self, x: np.ndarray, p: Params) -> Mapping[Threshold, float]:
        core = _profile_of(x, p)
        return {
            Threshold(Kind.SPLITTING, values=(("m", m),)): core.growth_rate(m)
            for m in SPLITTING_MODES
        }

    def unstable_count(self, x: np.ndarray, p: Params) -> int:
        return len(_profile_of(x, p).unstable_poles)

    def unstable_modes(self, x: np.ndarray, p: Params) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eig(_profile_of(x, p).radial_operator)
        return values[values.real > 0], vectors[:, values.real > 0]

    def characteristic(self, x: np.ndarray, p: Params, eigenvalue: complex) -> np.ndarray:
        return _profile_of(x, p).radial_operator - eigenvalue * np.eye(POINTS)

    def instabilities(self, x: np.ndarray, p: Params, unstable: int) -> tuple[str, ...]:
        splits = max(self.thresholds(x, p).values()) > 0
        return ("radial",) * bool(unstable) + ("splitting",) * splits

    def range_margin(self, x: np.ndarray, p: Params) -> float:
        return _family(p["a1"]).room(p["S"])

    def obstacle(self, x: np.ndarray, p: Params) -> str | None:
        return _family(p["a1"]).obstacle(p["S"])

    def cautions(self, x: np.ndarray, p: Params) -> Sequence[str]:
        return _family(p["a1"]).cautions(p["S"])


def _angular_mode(m: int) -> int:
    if m != int(m) or m < 2:
        raise ValueError(f"the angular mode must be a whole number of at least 2, got {m}")
    return int(m)


def _family(a1: float) -> CoreFamily:
    return core_family(cubic_lineage(), (), float(a1), tabulated=False, pinned=True)


def _units(p: Params) -> np.ndarray:
    """The state holds V / uptake and U * uptake, which stay finite as the spot vanishes."""
    uptake = p["S"] + p["a1"] / (2 * np.pi)
    return np.repeat([uptake, 1 / uptake], [POINTS, POINTS + 1])


def _profile_of(x: np.ndarray, p: Params) -> Profile:
    return _remembered_profile(p["S"], p["a1"], (x * _units(p)).tobytes())


@lru_cache(maxsize=16)
def _remembered_profile(strength: float, a1: float, state: bytes) -> Profile:
    return Profile(_family(a1), strength, np.frombuffer(state))
