"""Gray-Scott in Pearson's units.

One spot in a disk is stable between the onset of splitting and a Hopf point. In a periodic box, at
F = 0.035 and k = 0.062, one seed grows into winding stripes.
"""

from matplotlib.figure import Figure

import spotcont as sc

TITLE = "Pearson's spots and stripes"
EQUATIONS = {"u": "2e-5*lap(u) - u*v^2 + F*(1 - u)", "v": "1e-5*lap(v) + u*v^2 - (F + k)*v"}


def draw():
    spot = {"u": "1 - 0.7*exp(-(x^2 + y^2)/0.03^2)", "v": "0.4*exp(-(x^2 + y^2)/0.017^2)"}
    disk = sc.ReactionDiffusion(EQUATIONS, {"F": 0.03, "k": 0.068}, spot, sc.Disk(0.15))
    branch = sc.trace(disk, "k", (0.063, 0.08), limits={"max_v": (0.15, 1)})
    bump = "exp(-(((x - 0.5)/0.06)^2 + ((y - 0.5)/0.05)^2)^2)"
    seed = {"u": f"1 - {bump}/2", "v": f"{bump}/4"}
    box = sc.ReactionDiffusion(EQUATIONS, {"F": 0.035, "k": 0.062}, seed, sc.PeriodicBox(1, 1))
    run = sc.simulate(box, 4000)
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplot_mosaic("aabc;aade", width_ratios=(1.2, 1.2, 1, 1))
    branch.plot("k", "max_v", ax=axes["a"], title="one spot, F = 0.03")
    for place, t in zip("bcde", (200, 1000, 2000, 4000), strict=True):
        run.plot("v", t=t, ax=axes[place])
    return figure
