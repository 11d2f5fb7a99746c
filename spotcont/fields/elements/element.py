"""The cubic triangle with bubbles, whose twelve nodes also form a quadrature rule of degree 5.

Integrating with that rule makes the mass matrix diagonal and the reaction terms local, and
keeps the fourth order of cubics (Cohen, Joly, Roberts and Tordjman, SIAM J. Numer. Anal. 38, 2001).
"""

from __future__ import annotations

from itertools import permutations

import numpy as np
from scipy.spatial import Delaunay

_ROOT7 = np.sqrt(7)
EDGE = (1 - np.sqrt(441 - 84 * (7 - _ROOT7)) / 21) / 2
_INNER = (1 - 1 / _ROOT7) / 3

# Barycentric coordinates: the corners, two nodes along each side in turn, three inside.
_CORNERS = np.eye(3)
_SIDES = [(1 - t) * _CORNERS[i] + t * _CORNERS[i - 2] for i in range(3) for t in (EDGE, 1 - EDGE)]
BARYCENTRIC = np.vstack([_CORNERS, _SIDES, _INNER + (1 - 3 * _INNER) * _CORNERS])
NODES = BARYCENTRIC[:, 1:]  # on the reference triangle (0, 0), (1, 0), (0, 1)

# The space is spanned by the cubics and by x y (1 - x - y) times x and y.
_POWERS: np.ndarray = np.array(
    [(i, j) for i in range(5) for j in range(5 - i) if i + j < 4 or i * j]
)
_SPAN = np.array(
    [(power == _POWERS).all(1) for power in _POWERS if sum(power) < 4]
    + [
        np.equal((i + 1, j), _POWERS).all(1) | np.equal((i, j + 1), _POWERS).all(1)
        for i, j in ((2, 1), (1, 2))
    ],
    dtype=np.float64,
).T


def _monomials(points: np.ndarray, powers: np.ndarray) -> np.ndarray:
    x, y = (np.vander(coordinate, 5, increasing=True) for coordinate in points.T)
    return x[:, powers[:, 0]] * y[:, powers[:, 1]]


_COEFFICIENTS = _SPAN @ np.linalg.inv(_monomials(NODES, _POWERS) @ _SPAN)


def basis(points: np.ndarray) -> np.ndarray:
    """The twelve shape functions at reference points, shape (m, 12)."""
    return _monomials(points, _POWERS) @ _COEFFICIENTS


def gradients(points: np.ndarray) -> np.ndarray:
    """Their derivatives, shape (m, 2, 12)."""
    lowered = (np.maximum(_POWERS - unit, 0) for unit in np.eye(2, dtype=int))
    slopes = [_POWERS[:, k] * _monomials(points, powers) for k, powers in enumerate(lowered)]
    return np.stack(slopes, axis=1) @ _COEFFICIENTS


def _flat_pieces() -> np.ndarray:
    pieces = Delaunay(BARYCENTRIC @ [[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]]).simplices
    return pieces[np.linalg.det(BARYCENTRIC[pieces]) > 1e-9]


# The symmetric rule of degree 6 (Dunavant, Int. J. Numer. Methods Eng. 21, 1985): two barycentric
# coordinates of a point, and the weight of each of its images on the reference triangle.
_ORBITS = (
    (0.249286745170910, 0.249286745170910, 0.0583931378631895),
    (0.063089014491502, 0.063089014491502, 0.0254224531851035),
    (0.053145049844817, 0.310352451033784, 0.0414255378091870),
)
_RULE = np.array(
    [(x, y, w) for a, b, w in _ORBITS for x, y in sorted(set(permutations((a, b, 1 - a - b), 2)))]
)
GAUSS_POINTS, GAUSS_WEIGHTS = _RULE[:, :2], _RULE[:, 2]
WEIGHTS = GAUSS_WEIGHTS @ basis(GAUSS_POINTS)  # of the rule on the nodes
PIECES = _flat_pieces()  # linear triangles between the nodes, shape (13, 3)

# The four nodes of a side, as a cubic on [0, 1]: their weights, and the slope at each of them.
_ALONG = np.vander([0, EDGE, 1 - EDGE, 1], increasing=True)
EDGE_WEIGHTS = 1 / np.arange(1, 5) @ np.linalg.inv(_ALONG)
EDGE_SLOPES = (np.arange(1, 4) * _ALONG[:, :3]) @ np.linalg.inv(_ALONG)[1:]
