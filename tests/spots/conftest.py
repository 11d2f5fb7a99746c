import numpy as np
import pytest

import spotcont as sc


@pytest.fixture
def uniform():
    return lambda a=6, eps=0.02, **more: sc.Schnakenberg(eps=eps, a=a, **more)


@pytest.fixture
def leaky():
    def model(a=10, eps=0.02, C=1, at=(0, 0), **more):
        return sc.Schnakenberg(eps=eps, a=a, defects=[sc.Hole(at, C=C)], **more)

    return model


@pytest.fixture
def two_spots(uniform):
    """The paper's pair, held at the radius where it rests."""
    return lambda **more: sc.Ring(uniform(**more), n=2, r0=0.4536315)


@pytest.fixture
def mixed():
    """Every kind of site at once, with D away from 1."""

    def model(**more):
        defects = [
            sc.Source((0.1, -0.6), a1=2),
            sc.Hole((0.5, 0.5), C=1.3),
            sc.Source((0, 0), a1=4, pinned=True),
        ]
        return sc.Schnakenberg(**{"eps": 0.02, "a": 24, "D": 1.4, "defects": defects, **more})

    return model


@pytest.fixture
def of_kind():
    return lambda result, kind: [point for point in result.special if point.kind == kind]


@pytest.fixture
def differences():
    def jacobian(function, x, step=1e-6):
        shifts = step * np.eye(len(x))
        return np.column_stack([function(x + h) - function(x - h) for h in shifts]) / (2 * step)

    return jacobian
