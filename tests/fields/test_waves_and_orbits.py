"""States that travel or turn, and periodic orbits, against exact ones and against runs."""

import numpy as np
import pytest

import spotcont as sc

Q = np.pi / 5  # the wavenumber of the wave train


def near(values, rel=1e-5):
    return pytest.approx(values, rel=rel)


def ginzburg_landau(r, start=("cos(pi*x/5)", "sin(pi*x/5)"), domain=None):
    equations = {
        "u": "r*u + lap(u) - 0.5*lap(v) - (u^2 + v^2)*(u + 0.3*v)",
        "v": "r*v + lap(v) + 0.5*lap(u) - (u^2 + v^2)*(v - 0.3*u)",
    }
    domain = domain or sc.Interval(20, periodic=True)
    return sc.ReactionDiffusion(equations, {"r": r}, dict(zip("uv", start, strict=True)), domain)


def brusselator(length, u=2):
    return sc.ReactionDiffusion(
        {"u": "0.008*lap(u) + 2 - 6.45*u + u^2*v", "v": "0.004*lap(v) + 5.45*u - u^2*v"},
        {},
        {"u": u, "v": 2.725},
        sc.Interval(length),
        walls={"u": sc.Dirichlet(2), "v": sc.Dirichlet(2.725)},
    )


def test_wave_trains_from_their_birth_through_zero_speed_to_stability():
    branch = sc.trace(ginzburg_landau(2), "r", (0, 2), max_step=0.1)
    birth, *_, eckhaus = branch.special
    assert (birth.kind, birth["r"], birth.frequency) == ("hopf", near(Q**2), near(0.5 * Q**2))
    assert branch.ends == ("special-point", "bound")
    assert (
        eckhaus["r"] == near(1.2965177) and (branch.stable == (branch["r"] >= eckhaus["r"])).all()
    )
    speeds = (0.5 * Q**2 - 0.3 * (branch["r"] - Q**2)) / Q
    assert branch["velocity_x"] == pytest.approx(speeds, abs=1e-6)
    assert branch["speed"] == pytest.approx(np.abs(speeds), abs=1e-6)
    wave = branch[-1]
    assert wave.fields(1 + 3 * speeds[-1], t=3)["u"] == near(wave.fields(1)["u"])


@pytest.mark.parametrize("r, t_end", [(1.0, 160), (1.15, 300), (2.0, 20)])
def test_a_run_stays_on_a_stable_wave_and_leaves_another_at_its_rate(r, t_end):
    size = (r - Q**2) ** 0.5
    wave = sc.solve(ginzburg_landau(r, (f"{size}*cos(pi*x/5)", f"{size}*sin(pi*x/5)")))
    run = sc.simulate(wave, t_end, perturbation=1e-7, snapshots=[0.8 * t_end, t_end])
    x = np.arange(32) * 20 / 32
    before, after = (np.hypot(*each.fields(x).values()).std() for each in run.snapshots[-2:])
    if wave.stable:
        assert run.snapshots[-1].fields(x)["u"] == pytest.approx(
            wave.fields(x, t_end)["u"], abs=2e-3
        )
    else:
        rate = wave.problem.unstable_modes(wave.state, wave.params)[0][0].real
        assert np.log(after / before) / (0.2 * t_end) == near(rate, rel=0.03)
    assert wave.stable == (r > 1.3)


@pytest.mark.slow
def test_a_spiral_in_a_disk_turns_as_its_run_does():
    problem = sc.ReactionDiffusion(
        {"u": "lap(u) + u - s*(u - v/2)", "v": "lap(v) + v - s*(v + u/2)"},
        {},
        {"u": "x/sqrt(2 + x^2 + y^2)", "v": "y/sqrt(2 + x^2 + y^2)"},
        sc.Disk(8),
        definitions={"s": "u^2 + v^2"},
    )
    spiral, places = sc.solve(problem), [(1, 0), (2, 3), (-5, 4)]
    later = sc.simulate(spiral, t_end=5).snapshots[-1].fields(places)["u"]
    assert spiral["angular_speed"] > 0.4
    assert later == pytest.approx(spiral.fields(places, t=5)["u"], abs=2e-3)


@pytest.mark.slow
def test_a_pulse_whose_inhibitor_does_not_diffuse():
    """A line of eigenvalues runs just left of the axis. Its speed is checked by the run's own."""
    problem = sc.ReactionDiffusion(
        {"u": "lap(u) + u*(1 - u)*(u - 0.1) - v", "v": "0.003*(u - 2*v)"},
        {},
        {"u": "exp(-((x - 100)/10)^2)", "v": "0.15*exp(-((x - 75)/15)^2)"},
        sc.Interval(300, periodic=True),
    )
    pulse = sc.solve(sc.simulate(problem, t_end=500).snapshots[-1])
    places = np.linspace(0, 300, 200)
    later = sc.simulate(pulse, t_end=100).snapshots[-1].fields(places)["u"]
    assert pulse.stable and pulse["speed"] > 0.5
    assert later == pytest.approx(pulse.fields(places, t=100)["u"], abs=0.02)


def test_a_uniform_oscillation_only_turns_its_phase():
    point = sc.solve(ginzburg_landau(0.5, (0.6, 0.1), sc.Interval(3)))
    assert point.stable and point["phase_speed"] == near(0.3 * 0.5)
    now, later = (complex(*point.fields(1, t).values()) for t in (0, 2))
    assert later == pytest.approx(now * np.exp(2j * 0.15))


@pytest.mark.slow
def test_a_double_hopf_point_gives_a_travelling_and_a_standing_wave():
    ring = sc.Interval(4, periodic=True)
    (hopf,) = sc.trace(ginzburg_landau(2, (0, 0), ring), "r", (2, 2.8)).special
    travelling, standing = sc.switch(hopf)
    assert (travelling[0].note, standing[0].note) == ("travelling wave", "standing wave")
    assert travelling[-1]["max_u"] ** 2 == near(2.8 - np.pi**2 / 4)
    assert standing.ends[1] == "bound"
    assert standing[-1].unstable == travelling[-1].unstable + 1
    diagram = sc.explore(ginzburg_landau(2, (0, 0), ring), "r", (2, 2.6), orbits=True, max_step=0.2)
    assert (len(diagram), len(diagram.special)) == (3, 1)
    for t in (0, 1):  # it has nodes
        assert np.hypot(*standing[-1].fields(np.arange(4), t).values()).min() < 1e-8


def test_a_forced_orbit_is_exact():
    problem = sc.ReactionDiffusion(
        {"u": "lap(u) - u + cos(x)*sin(t)"}, {}, {"u": 0}, sc.Interval(np.pi)
    )
    orbit = sc.solve(sc.Periodic(problem, period="2*pi"))
    assert (orbit["max_u"], orbit["rms_u"]) == near((5**-0.5, 5**-0.5 / 2))
    assert orbit.fields(0, t=1)["u"] == near((2 * np.sin(1) - np.cos(1)) / 5)
    assert orbit.multipliers[0] == near(np.exp(-2 * np.pi), rel=1e-4)


@pytest.mark.slow
def test_the_orbits_of_the_brusselator(tmp_path):
    (hopf,) = sc.trace(brusselator(0.3), "length", (0.3, 0.8)).special
    (family,) = sc.switch(hopf)
    family.save(tmp_path / "family.h5")
    assert hopf["length"] == near(0.5130199) and family.stable.all()
    settled = sc.solve(sc.Periodic(brusselator(0.8, "2 + 0.3*sin(pi*x/length)")))
    for orbit in (family[-1], settled, sc.load(tmp_path / "family.h5").at(length=0.8)[0]):
        assert (orbit.period, orbit["max_u"]) == near((3.320579, 3.509921))
    (middle,) = family.at(length=0.65)
    places = np.linspace(0, 0.65, 9)
    later = sc.simulate(middle, t_end=2.5 * middle.period).snapshots[-1].fields(places)["u"]
    assert later == pytest.approx(middle.fields(places, middle.period / 2)["u"], abs=5e-3)


@pytest.mark.slow
def test_uniform_orbits_double_as_their_kinetics_do():
    kinetics = {"u": "-v - w", "v": "u + 0.2*v", "w": "0.2 + w*(u - c)"}
    start = {"u": 3, "v": 0, "w": 0.1}
    fields = {name: f"lap({name}) + {rate}" for name, rate in kinetics.items()}
    problems = (
        sc.Symbolic(kinetics, {"c": 2.6}, start),
        sc.ReactionDiffusion(fields, {"c": 2.6}, start, sc.Interval(1)),
    )
    found = []
    for problem in problems:
        (doubling,) = sc.trace(sc.Periodic(problem), "c", (2.6, 3), max_step=0.2).special
        (doubled,) = sc.switch(doubling)
        found.append([doubling["c"], doubled[-1].period, doubled[-1]["max_u"]])
        assert doubling.kind == "period-doubling" and doubled[-1].stable
    assert found[1] == near(found[0], rel=1e-4)


@pytest.mark.parametrize(
    "problem, seen",
    [(brusselator(0.2, 2.1), "steady state"), (ginzburg_landau(2), "travels or turns")],
)
def test_a_start_with_no_orbit_is_described(problem, seen):
    with pytest.raises(sc.NoSolutionError, match=seen):
        sc.solve(sc.Periodic(problem))
