"""Spots of typed systems, on walls and in periodic boxes, in studies, pictures and files."""

import numpy as np
import pytest
from pytest import approx

import spotcont as sc
from spotcont.plotting.dispatch import new_axes

pytestmark = pytest.mark.filterwarnings("ignore::spotcont.ValidityWarning")

# Here it is u that gathers in spots.
TYPED = """
problem = { type = "Pattern", positions = [[1, 0]] }
analysis = [{ type = "solve" }, { type = "drift", t_end = 1 }]
[model]
type = "ReactionDiffusion"
equations = { u = "0.0025*lap(u) - u + w*u^2", w = "lap(w) + a - 400*w*u^2" }
params = { a = 3 }
start = { u = 0, w = 1 }
domain = "Disk"
"""


def drawn(result, *names):
    return result.plot(*names, ax=new_axes(shown=False))


def test_a_half_spot_of_a_typed_model_keeps_its_names(tmp_path):
    (tmp_path / "s.toml").write_text(TYPED)
    point, run = sc.read_study(tmp_path / "s.toml").run().values()
    point.save(tmp_path / "p.h5")
    loaded = sc.load(tmp_path / "p.h5")
    assert sc.solve(loaded)["height1"] == approx(point["height1"])
    for result in (loaded, run):
        field = drawn(result, "u").images[0].get_array()
        assert field.max() == approx(point["height1"], rel=0.03) and field.min() < 0.02
    with pytest.raises(ValueError, match='"w" or "u"'):
        drawn(point, "v")


def test_a_path_through_the_side_of_a_box_comes_back_in():
    box = sc.Schnakenberg(eps=0.03, a=5, domain=sc.PeriodicBox(2, 2))
    run = sc.drift(sc.Pattern(box, [(0.05, 1), (0.6, 1)]), 300)
    assert run.tracks[0].positions[-1, 0] < 0
    x = drawn(run).lines[0].get_xdata()
    assert np.isnan(x).sum() == 1 and x[-1] == approx(run.positions(300)[0, 0])
    assert drawn(run, "v").images[0].get_array().max() > 0.6
