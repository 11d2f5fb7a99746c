import pytest

import spotcont as sc


@pytest.fixture(scope="session")
def nagumo():
    """Its front from 0 to 1 is u = 1 / (1 + exp(-t / sqrt(2))), at c = sqrt(2) (1/2 - a)."""
    return sc.Symbolic(
        {"u": "v", "v": "c*v - u*(1 - u)*(u - a)"}, {"a": 0.25, "c": 0}, {"u": 0, "v": 0}
    )


@pytest.fixture(scope="session")
def front(nagumo):
    return sc.solve(sc.Connection(nagumo, {"u": 0, "v": 0}, {"u": 1, "v": 0}, free="c"))


@pytest.fixture(scope="session")
def fronts(front):
    return sc.trace(front, "a", (0.1, 0.4))


@pytest.fixture(scope="session")
def hopf():
    """Of the Bogdanov-Takens normal form, at b2 = -1."""
    ode = sc.Symbolic(
        {"x": "y", "y": "b1 + b2*x + x^2 - x*y"}, {"b1": -0.5, "b2": -1}, {"x": -0.4, "y": 0}
    )
    return next(each for each in sc.trace(ode, "b1", (-1, 1)).special if each.kind == "hopf")


@pytest.fixture(scope="session")
def loops(hopf):
    (takens,) = sc.locus(hopf, "b2", (-1.2, 1)).special
    return sc.locus(takens, "b2", (-1.2, 1), kind="homoclinic")


@pytest.fixture(scope="session")
def neuron():
    """Makes the Morris-Lecar model."""
    return lambda **params: sc.Symbolic(
        {
            "V": "(I - 2*(V + 60) - 8*w*(V + 84) - 4*m*(V - 120))/20",
            "w": "phi*(n - w)*cosh((V - 12)/34.8)",
        },
        params,
        {"V": -60, "w": 0},
        definitions={"m": "(1 + tanh((V + 1.2)/18))/2", "n": "(1 + tanh((V - 12)/17.4))/2"},
    )
