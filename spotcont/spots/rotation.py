"""Rotational symmetry of a model, and the neutral drift mode that comes with it."""

import numpy as np

from spotcont.spots.matching import Matching, complement
from spotcont.spots.model import Schnakenberg


def asymmetry(model: Schnakenberg) -> str | None:
    """What keeps a frozen model from being the same under every rotation; None if nothing."""
    centre = model.domain.centre
    if centre is None:
        return f"{type(model.domain).__name__} is not a circle"
    for defect in model.defects:
        if np.hypot(*np.subtract(defect.position, centre)) > 1e-9:
            return f"the defect at {defect.position} is off the centre"
    if model.feed_potential is not None:
        radii = np.sqrt(model.domain.area / np.pi) * np.linspace(0.1, 0.95, 9)
        probes = np.outer(radii, np.exp(2.4j * np.arange(12))).ravel()  # no period fits this angle
        feed = model.background_feed(centre + np.column_stack([probes.real, probes.imag]))
        if np.ptp(feed.reshape(len(radii), -1), axis=1).max() > 1e-10 * abs(feed).max():
            return "the feed is not radially symmetric"
    return None


def rotation_mode(model: Schnakenberg, positions: np.ndarray) -> np.ndarray | None:
    """The flattened displacement that turns the pattern for free, if there is one."""
    if asymmetry(model):
        return None
    x, y = (positions - model.domain.centre).T
    mode = np.column_stack([-y, x]).ravel()
    return mode if np.linalg.norm(mode) > 1e-7 else None


def drift_rate(matching: Matching, z: np.ndarray) -> float:
    """The largest drift eigenvalue of a pattern at rest, rotation aside, in units of 1/t."""
    try:
        matrix = matching.drift_jacobian(z)
    except np.linalg.LinAlgError:  # at a zero root of the GCEP, where it passes through infinity
        return np.inf
    mode = rotation_mode(matching.model, matching.sites.points[: matching.sites.n_free])
    if mode is not None:
        basis = complement(mode)
        matrix = basis.T @ matrix @ basis
    return float(np.linalg.eigvals(matrix).real.max())
