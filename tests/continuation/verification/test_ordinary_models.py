"""Models that nobody chose are explored with the defaults, and judged by SciPy's integrators.

Run as a script, it prints the verdict on each of 300 models (or on the seeds given) and the rate.
"""

import runpy
import sys
import time
import warnings
from pathlib import Path

import pytest

import spotcont as sc

ordinary_model = runpy.run_path(str(Path(__file__).with_name("ordinary_models.py")))[
    "ordinary_model"
]
QUICK, MODELS = (0, 3, 9), 300
OPEN = {
    55: "a family stops, and says so, at a very sharp turn",
    222: "at a canard's fold the multiplier is 0.9984, and the check allows 1e-3",
}
FAILED = ("step-failed", "error", "max-steps")


def faults(seed):
    """What is wrong, what is missing, and what was warned of."""
    with warnings.catch_warnings(record=True, action="always") as warned:
        diagram = ordinary_model(seed).explored()
    verification = sc.check(diagram, sample=2, time_limit=None)
    found = [f"wrong: {row.quantity} at {row.where}" for row in verification.failures]
    found += [f"stopped: {end}" for branch in diagram for end in branch.ends if end in FAILED]
    cycles = [point for branch in diagram if "period" in branch.columns for point in branch.special]
    for hopf in (point for point in diagram.special if point.kind == "hopf"):
        name = ordinary_model(seed).name
        if not any(each[name] == pytest.approx(hopf[name], rel=1e-5) for each in cycles):
            found.append(f"missing: the orbits from {name} = {hopf[name]:.8g}")
    assert verification.rows
    return found + [f"warned: {each.message}" for each in warned]


def marks(seed):
    known = [pytest.mark.xfail(reason=OPEN[seed])] if seed in OPEN else []
    return known + [pytest.mark.slow] * (seed not in QUICK)


@pytest.mark.parametrize("seed", [pytest.param(s, marks=marks(s)) for s in range(MODELS)])
def test_an_ordinary_model_is_explored_rightly(seed):
    assert faults(seed) == [], ordinary_model(seed)


def test_a_seed_gives_one_model_and_no_two_are_alike():
    models = [repr(ordinary_model(seed)) for seed in range(MODELS)]
    assert len(set(models)) == MODELS
    assert repr(ordinary_model(17)) == models[17]


if __name__ == "__main__":
    seeds, clean, wrong = list(map(int, sys.argv[1:])) or range(MODELS), 0, 0
    for seed in seeds:
        began = time.process_time()
        try:
            found = faults(seed)
        except Exception as error:
            found = [f"raised: {error!r}"]
        clean, wrong = clean + (not found), wrong + any(f.startswith("wrong") for f in found)
        took = time.process_time() - began
        print(seed, ordinary_model(seed).family, f"{took:.1f} s", *found[:3], sep="; ", flush=True)
    print(f"{clean} of {len(seeds)} without a fault or a warning, {wrong} with a wrong result")
