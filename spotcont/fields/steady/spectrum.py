"""The unstable eigenvalues of J - lambda M, for a diagonal M.

A symmetric pattern splits the pencil into blocks that do not couple, which also parts its multiple
eigenvalues. Small blocks give all their eigenvalues, and large ones go to Arnoldi's method. Both
work on (J - s M)^-1 M, which keeps the digits of slow modes beside stiff ones.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spotcont.continuation.errors import Unresolved
from spotcont.continuation.linalg.arnoldi import unstable_in_band

WHOLE = 220  # unknowns, up to which a block gives all its eigenvalues; empirical
AT_NEED = 1500  # and up to which it does where Arnoldi's method is left in doubt
APART = 1e-12  # of a row: a smaller entry couples nothing
NEUTRAL = 1e-13  # of the kinetics' rate: a smaller growth is rounding error
INFINITE = 1e7  # of that rate: a larger eigenvalue is a constraint's
SHIFT = 0.537  # of that rate; not round, so that no eigenvalue of a round example falls on it
# For Arnoldi's method: each shift, and the range of |eigenvalue| that it answers for; empirical.
BANDS = ((0.0031, (0.0, 0.0437)), (SHIFT, (0.0437, 1e3)))


def unstable_modes(
    jacobian: Any, capacity: np.ndarray, rate: float, lu_options: Mapping[str, Any], vectors: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The k eigenvalues with a positive real part, largest first, and if asked their vectors."""
    found: list[tuple[complex, np.ndarray, np.ndarray]] = []
    for members in _blocks(jacobian):
        if members.shape[1] <= WHOLE:
            found += _of_small(jacobian, capacity, members, rate, vectors)
            continue
        for index in members:
            try:
                found += _of_large(jacobian, capacity, index, rate, lu_options)
            except Unresolved:  # a field that is carried, and hardly diffuses, crowds the axis
                found += _of_small(jacobian, capacity, index[None], rate, vectors)
    found = sorted((each for each in found if each[0].real > NEUTRAL * rate), key=_falling)
    modes = np.zeros((len(capacity), len(found) * vectors), complex)
    for column, (_, index, mode) in enumerate(found if vectors else ()):
        modes[index, column] = mode / np.linalg.norm(mode)
    return np.array([each[0] for each in found], complex), modes


def _falling(each: tuple[complex, Any, Any]) -> tuple[float, float]:
    return -each[0].real, -each[0].imag


def _blocks(jacobian: Any) -> list[np.ndarray]:
    """The unknowns of the blocks of each size, shape (blocks, size)."""
    sizes = abs(jacobian)
    least = APART * sizes.sum(axis=1)
    if sparse.issparse(sizes):
        sizes = sparse.csc_array(sizes)
        sizes.data[sizes.data <= least[sizes.indices]] = 0.0
        sizes.eliminate_zeros()
        labels = connected_components(sizes, directed=False)[1]
    else:
        linked = sizes > least[:, None]
        labels = _components(linked | linked.T)
    order, counts = np.argsort(labels, kind="stable"), np.bincount(labels)
    return [order[counts[labels[order]] == size].reshape(-1, size) for size in np.unique(counts)]


def _components(linked: np.ndarray) -> np.ndarray:
    """Labels, by a search over a dense symmetric graph, which is quicker than making it sparse."""
    if np.count_nonzero(linked) < 12 * len(linked):
        return np.asarray(connected_components(sparse.csr_array(linked), directed=False)[1])
    labels, label = np.full(len(linked), -1), 0
    while (labels < 0).any():
        front = np.flatnonzero(labels < 0)[:1]
        while len(front):
            labels[front] = label
            front = np.flatnonzero(linked[front].any(axis=0) & (labels < 0))
        label += 1
    return labels


def _of_large(
    jacobian: Any,
    capacity: np.ndarray,
    index: np.ndarray,
    rate: float,
    lu_options: Mapping[str, Any],
) -> list[tuple[complex, np.ndarray, np.ndarray]]:
    block = jacobian if len(index) == len(capacity) else jacobian[index][:, index]
    mass, options, found = sparse.diags_array(capacity[index], format="csr"), dict(lu_options), []
    if "order" in options:
        place = np.full(len(capacity), -1)
        place[index] = np.arange(len(index))
        options["order"] = (order := place[options["order"]])[order >= 0]
    for shift, (low, high) in BANDS if capacity[index].any() else ():
        band, strict = (rate * low, rate * high), len(index) <= AT_NEED
        values, modes = unstable_in_band(block, mass, rate * shift, band, options, strict)
        found += [(value, index, mode) for value, mode in zip(values, modes.T, strict=True)]
    return found


def _of_small(
    jacobian: Any, capacity: np.ndarray, members: np.ndarray, rate: float, vectors: bool
) -> list[tuple[complex, np.ndarray, np.ndarray]]:
    (count, size), shift = members.shape, SHIFT * rate
    if sparse.issparse(jacobian):
        entries = sparse.coo_array(jacobian[members.ravel()][:, members.ravel()])
        (block, row), (other, column) = (np.divmod(each, size) for each in entries.coords)
        blocks, own = np.zeros((count, size, size)), block == other
        blocks[block[own], row[own], column[own]] = entries.data[own]
    else:
        blocks = jacobian[members[:, :, None], members[:, None]]
    masses = capacity[members][:, None] * np.eye(size)
    moving = capacity[members].any(axis=0)
    rows = np.abs(blocks).sum(axis=2, keepdims=True) + shift * np.abs(capacity[members])[..., None]
    inverse = np.linalg.solve((blocks - shift * masses) / rows, masses[:, :, moving] / rows)
    if vectors:
        inverses, modes = np.linalg.eig(inverse[:, moving])
        modes = inverse @ modes
    else:
        inverses, modes = np.linalg.eigvals(inverse[:, moving]), inverse
    finite = np.abs(inverses) * INFINITE * rate > 1
    values = shift + 1 / np.where(finite, inverses, -1 / rate).astype(complex)
    return [(values[b, j], members[b], modes[b, :, j]) for b, j in np.argwhere(values.real > 0)]
