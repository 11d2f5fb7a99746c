"""No answer depends on earlier calls, or on other threads."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spotcont as sc


def forget():
    """Empty every cache of the theory, as in a new process."""
    for name, module in list(sys.modules.items()):
        for each in vars(module).values() if name.startswith("spotcont.spots") else ():
            if hasattr(each, "cache_clear"):
                each.cache_clear()


def digits(a, order, f=None):
    model = sc.Brusselator(0.02, f, a, order=order) if f else sc.Schnakenberg(0.02, a, order=order)
    point = sc.solve(sc.Pattern(model, [(0.5, 0), (-0.4, 0.1)]))
    matrix = point.problem.characteristic(point.state, point.params, 0.3j)
    return point.state.tobytes(), point["height1"], matrix.tobytes()


CASES = [(6, 1), (6.1, 2), (22, 1), (6.11, 2), (9, 2, 0.5), (9.1, 2, 0.5)]


@pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")
def test_every_bit_is_the_same_in_any_order_and_in_threads():
    forget()
    forwards = [digits(*case) for case in CASES]
    forget()
    assert [digits(*case) for case in CASES[::-1]] == forwards[::-1]
    forget()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda case: digits(*case), CASES * 2)) == forwards * 2


def test_threads_can_share_one_problem():
    pair = sc.Ring(sc.Schnakenberg(0.02, 6), 2, r0=0.45)

    def pitchfork(high):
        return sc.trace(pair, "a", (4.3, high)).special[0]["a"]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(pitchfork, np.linspace(6, 7, 4)))
    assert found == [pitchfork(high) for high in np.linspace(6, 7, 4)]
