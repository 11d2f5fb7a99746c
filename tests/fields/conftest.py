import numpy as np
import pytest

import spotcont as sc

CRITICAL = np.sqrt(np.sqrt(2) - 1)  # the first wavenumber to grow in the model below


@pytest.fixture(scope="session")
def schnakenberg():
    """Makes the model on a domain, with the uniform state as its start."""

    def make(domain, p=3.5, start=None, **options):
        equations = {"u": "lap(u) - u + u^2*v", "v": "d*lap(v) + p - u^2*v"}
        start = start or {"u": "p", "v": "1/p"}
        return sc.ReactionDiffusion(equations, {"p": p, "d": 60}, start, domain, **options)

    make.critical = CRITICAL
    make.onset = lambda k: np.sqrt(60 * k**2 * (1 - k**2) / (1 + k**2))
    return make
