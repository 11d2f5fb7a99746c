"""Orbits from the points of a locus."""

import numpy as np
import pytest

import spotcont as sc


@pytest.fixture(scope="module")
def hopfs(circles, first_hopf):
    """Circles with p - q^2 + q R = R^2, and a second pair that crosses where p = 0.25."""
    second = {"u": "u*(p - 0.25 - u^2 - v^2) - 2.3*v", "v": "v*(p - 0.25 - u^2 - v^2) + 2.3*u"}
    problem = circles("p - q^2 + q*R - R^2", params={"q": -0.3}, **second)
    return sc.locus(first_hopf(problem, "p", (-1, 1)), "q", (-0.4, 0.6))


@pytest.mark.parametrize("q", [-0.2, 0.4])
def test_orbits_leave_any_point_of_a_hopf_curve(hopfs, kinds, q):
    (point,) = hopfs.at(q=q)
    (family,) = sc.switch(point, (-1, 0.2))
    assert kinds(family) == ["hopf", "cycle-fold"][: 1 + (q > 0)] and family.free == ("p",)
    assert family[0].criticality == ("subcritical" if q > 0 else "supercritical")
    square = family["max_x"] ** 2
    assert family["p"] == pytest.approx(q * q - q * square + square**2, abs=1e-8)


def test_the_second_parameter_may_vary(hopfs):
    (family,) = sc.switch(hopfs.at(q=-0.2)[0], {"q": (-0.3, 0)})
    assert (family["q"][-1], family["max_x"][-1]) == pytest.approx((0, 0.2**0.5), abs=1e-8)


def test_special_points_of_the_curve_have_their_orbits(hopfs):
    by_kind = {point.kind: point for point in hopfs.special}
    (family,) = sc.switch(by_kind["bautin"], (-0.1, 0.2))
    assert family["p"] == pytest.approx(family["max_x"] ** 4, abs=1e-8) and family.stable[-1]
    assert len(family.special) == 1
    periods = [each["period"][-1] for each in sc.switch(by_kind["double-hopf"], (0, 0.3))]
    assert periods == pytest.approx([2 * np.pi, 2 * np.pi / 2.3])


def test_doubled_orbits_leave_a_curve_of_doublings(rossler):
    doubling = sc.trace(sc.Periodic(rossler), "c", (2, 3)).special[0]
    end = sc.locus(doubling, "a", (0.2, 0.21))[-1]
    (doubled,) = sc.switch(end)
    settled = sc.solve(sc.Periodic(rossler), a=0.21, c=3)
    assert doubled["period"][-1] == pytest.approx(settled.period, rel=1e-8)


def test_bounds_that_name_the_wrong_parameters_are_refused(hopfs, hopf):
    for point, bounds in ((hopfs[1], {"p": (-1, 1), "q": (-1, 1)}), (hopf, {"k": (0, 2)})):
        with pytest.raises(ValueError, match="must name one parameter"):
            sc.switch(point, bounds)
