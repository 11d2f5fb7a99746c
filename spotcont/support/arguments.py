"""Checks of users' arguments, with messages that name the cause."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spotcont.support.text import brief, listed


def finite_number(name: str, value: Any) -> float:
    try:
        if isinstance(value, bool | str):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number, got {brief(value)}") from None
    if not np.isfinite(number):
        raise ValueError(f"{name} must be finite, not NaN or infinite; got {number}")
    return number


def positive_number(name: str, value: Any) -> float:
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def finite_array(name: str, values: Any, form: str) -> np.ndarray:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be {form}, got {brief(values)}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not NaN or infinite; got {brief(values)}")
    return array


def plane_point(name: str, value: Any) -> tuple[float, float]:
    point = finite_array(name, value, "a pair (x, y)")
    if point.shape != (2,):
        raise ValueError(f"{name} must be a pair (x, y), got {brief(value)}")
    return float(point[0]), float(point[1])


def plane_points(name: str, values: Any) -> np.ndarray:
    """Shape (n, 2); n may be 0."""
    points = finite_array(name, values, "a list of pairs (x, y)")
    if points.size and (points.ndim != 2 or points.shape[1] != 2):
        raise ValueError(f"{name} must be a list of pairs (x, y), got shape {points.shape}")
    return points.reshape(-1, 2)


def finite_parameters(params: Mapping[str, Any]) -> dict[str, float]:
    """The parameters as floats."""
    checked = {}
    for name, value in params.items():
        try:
            checked[name] = float(value)
        except (TypeError, ValueError):
            raise ValueError(
                f"parameter {name} must be a real number, not {brief(value)}"
            ) from None
        if not math.isfinite(checked[name]):
            raise ValueError(f"parameter {name} must be finite, not {brief(value)}")
    return checked


def known_parameter(name: str, params: Mapping[str, float]) -> None:
    if name not in params:
        raise ValueError(f"unknown parameter {name!r}; the parameters are {listed(params)}")


def state_vector(guess: Any) -> np.ndarray:
    """A guess as a float array of shape (n,)."""
    if np.iscomplexobj(guess):
        raise ValueError("the state must be real; write a complex unknown as two real ones")
    x = np.atleast_1d(np.array(guess, dtype=float))
    if x.ndim != 1 or not x.size:
        raise ValueError(f"the state must be a vector with at least one entry, not shape {x.shape}")
    return x
