import numpy as np
import pytest
from scipy.special import roots_legendre

import spotcont as sc


def dumbbell(t, p):
    return 1.5 * np.cos(t), np.sin(t) * (p["neck"] + 1.2 * np.cos(t) ** 2)


SHAPES = {
    "disk": lambda: sc.Disk(1.3),
    "rectangle": lambda: sc.Rectangle(2, 1),
    "ellipse": lambda: sc.Ellipse(1.4, 0.7),
    "dumbbell": lambda: sc.Curve(dumbbell, params={"neck": 0.3}),
}


@pytest.fixture(params=SHAPES)
def shape(request):
    return SHAPES[request.param]()


@pytest.fixture
def scatter():
    def points(domain, n, seed=0, clearance=0.05):
        wall = domain.boundary(np.linspace(0, 1, 200))
        trials = np.random.default_rng(seed).uniform(wall.min(0), wall.max(0), (40 * n, 2))
        return trials[domain.wall_distance(trials) > clearance][:n]

    return points


@pytest.fixture
def integrate():
    """Over a domain, by rays from a point that sees the whole wall; a logarithm there is fine."""

    def integral(function, domain, origin):
        nodes, weights = roots_legendre(40)
        nodes, weights = (nodes + 1) / 2, weights / 2
        s = ((np.arange(8)[:, None] + nodes) / 8).ravel()
        rays = domain.boundary(s) - origin
        speed = (domain.boundary(s + 1e-6) - domain.boundary(s - 1e-6)) / 2e-6
        sweep = np.tile(weights, 8) / 8 * (rays[:, 0] * speed[:, 1] - rays[:, 1] * speed[:, 0])
        points = origin + nodes[:, None, None] ** 3 * rays
        values = function(points.reshape(-1, 2)).reshape(len(nodes), -1)
        return (3 * nodes**5 * weights) @ values @ sweep

    return integral
