"""The continuous symmetries of a frozen model, and the neutral modes that they give a pattern."""

from __future__ import annotations

from enum import Enum

import numpy as np

from spotcont.spots.models.model import Model

_ODD_ANGLE, _ODD_SHARE = 2.4, 0.381966  # no symmetry of a feed has these periods


class RigidMotion(Enum):
    TURN = "turn"
    SHIFT_X = "shift in x"
    SHIFT_Y = "shift in y"


def asymmetry(model: Model) -> str | None:
    """What keeps a frozen model from being the same under every rotation; None if nothing."""
    centre = model.domain.centre
    if centre is None:
        return f"{type(model.domain).__name__} is not a circle"
    for defect in model.defects:
        if np.hypot(*np.subtract(defect.position, centre)) > 1e-9 * model._radius:
            return f"the defect at {defect.position} is off the centre"
    cos, sin = np.cos(_ODD_ANGLE), np.sin(_ODD_ANGLE)
    if not model._is_kept_by(lambda x: centre + (x - centre) @ [[cos, sin], [-sin, cos]]):
        return "the feed or the kinetics are not radially symmetric"
    return None


def free_motions(model: Model) -> list[RigidMotion]:
    """Those that leave the model as it is."""
    if not (periods := model.domain.periods):
        return [] if asymmetry(model) else [RigidMotion.TURN]
    shifts = zip(
        (RigidMotion.SHIFT_X, RigidMotion.SHIFT_Y), _ODD_SHARE * np.diag(periods), strict=True
    )
    return [way for way, shift in shifts if not model.defects and model._is_kept_by(shift.__add__)]


def turning(offsets: np.ndarray, radius: float) -> np.ndarray | None:
    """The flattened unit displacement that turns points about the origin, if it moves them."""
    mode = np.column_stack([-offsets[:, 1], offsets[:, 0]]).ravel()
    size = np.linalg.norm(mode)
    return mode / size if size > 1e-7 * radius else None


def modes_by_motion(model: Model, positions: np.ndarray) -> dict[RigidMotion, np.ndarray]:
    """The flattened unit displacements that move a pattern for free."""
    found: dict[RigidMotion, np.ndarray] = {}
    for motion in free_motions(model) if len(positions) else ():
        if motion is not RigidMotion.TURN:
            axis = np.eye(2)[int(motion is RigidMotion.SHIFT_Y)]
            found[motion] = np.tile(axis, len(positions)) / np.sqrt(len(positions))
        elif (mode := turning(positions - model.domain.centre, model._radius)) is not None:
            found[motion] = mode
    return found


def neutral_modes(model: Model, positions: np.ndarray) -> np.ndarray:
    """The same as rows, shape (k, 2 n)."""
    modes = list(modes_by_motion(model, positions).values())
    return np.reshape(modes, (len(modes), positions.size))
