import numpy as np
import pytest
from scipy import sparse

import spotcont as sc


@pytest.fixture(scope="session")
def scalar():
    """Makes dx/dt = formula(x, p), started at (x, p)."""
    return lambda formula, x, p, **more: sc.Symbolic({"x": formula}, {"p": p, **more}, {"x": x})


@pytest.fixture(scope="session")
def kinds():
    """The kinds of a result's special points, in order."""
    return lambda result: [point.kind for point in result.special]


@pytest.fixture(scope="session")
def reactor():
    return sc.Symbolic(
        {"u": "-u + D*(1-u)*exp(v)", "v": "-(1+beta)*v + 14*D*(1-u)*exp(v)"},
        params={"D": 0, "beta": 2},
        start={"u": 0, "v": 0},
    )


@pytest.fixture(scope="session")
def takens():
    """Folds on b^2 = 4 a, and Hopf points with omega^2 = -b on a = 0."""
    return sc.Symbolic(
        {"x": "y", "y": "a + b*x + x**2 - x*y"}, {"a": -0.2, "b": -1}, {"x": -0.17, "y": 0}
    )


@pytest.fixture(scope="session")
def laplacian():
    """Makes second differences on n interior nodes of [0, 1], with zero ends."""

    def make(n):
        stencil = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
        return stencil.tocsc() * (n + 1) ** 2

    return make


@pytest.fixture(scope="session")
def bratu(laplacian):
    """Makes d u'' + p e^u = 0 on n nodes."""

    def make(n):
        second = laplacian(n)
        return sc.Function(
            lambda u, p: p["d"] * (second @ u) + p["p"] * np.exp(u),
            {"p": 0, "d": 1},
            np.zeros(n),
            lambda u, p: p["d"] * second + sparse.diags_array(p["p"] * np.exp(u)),
        )

    return make
