"""An order of the nodes that keeps LU factors sparse, and the options of `splu` that rely on it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spilu

# The unknowns are already in a good order, which pivoting would only spoil.
LU_OPTIONS: dict[str, Any] = {
    "permc_spec": "NATURAL",
    "diag_pivot_thresh": 1e-6,
    "relax": 4,
    "panel_size": 4,
    "options": {"SymmetricMode": True},
}


def sparse_order(stiffness: csr_array, nodes: np.ndarray) -> np.ndarray:
    """These nodes, in an order of minimum degree."""
    graph = (stiffness + diags_array(stiffness.diagonal()))[nodes][:, nodes]
    # SciPy offers the ordering only with a factorisation, so ask for one that drops everything.
    rough = spilu(
        graph.tocsc(),
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        options={"SymmetricMode": True},
    )
    return nodes[np.argsort(rough.perm_c)]
