"""One branch of the typed PDE, from its Turing point to a sharp spot.

It meets the theory as eps falls.
"""

from matplotlib.figure import Figure
from scipy.special import jnp_zeros

import spotcont as sc

TITLE = "From a Turing point to a spot"
SHARPEST = 0.03


def draw():
    model = sc.ReactionDiffusion(
        {"v": "eps^2*lap(v) - v + u*v^2", "u": "lap(u) + a - u*v^2/eps^2"},
        params={"eps": 0.24, "a": 6},
        start={"v": "eps^2*a", "u": "1/(eps^2*a)"},
        domain=sc.Disk(),
    )
    uniform = sc.trace(model, "eps", (0.218, 0.245))
    radial = jnp_zeros(0, 1)[0]
    turing = min(uniform.special, key=lambda p: abs(p.values.get("wavenumber", 0) - radial))

    def is_ring(point):
        return point.fields([0, 0])["v"] < 0.9 * point["mean_v"]

    (branch,) = sc.switch(turing, (SHARPEST, 0.25), callback=is_ring)
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplot_mosaic("aabc;aade", width_ratios=(1.3, 1.3, 1, 1))
    uniform.plot("eps", "max_v", ax=axes["a"], label="PDE, uniform")
    branch.plot("eps", "max_v", ax=axes["a"], label="PDE, one peak")
    for order, colour in [(1, "#009E73"), (2, "black")]:
        spot = sc.Pattern(sc.Schnakenberg(eps=SHARPEST, a=6, order=order), [(0, 0)])
        theory = sc.trace(spot, "eps", (SHARPEST, 0.1))
        look = {"color": colour, "ls": ":", "zorder": 3, "label": f"theory, order {order}"}
        axes["a"].plot(theory["eps"], theory["height1"], **look)
    turing.plot("eps", "max_v", ax=axes["a"])
    for place, eps in zip("bcde", (0.22, 0.15, 0.08, SHARPEST), strict=True):
        point = max(branch.at(eps=eps), key=lambda each: each["max_v"])
        point.plot("v", ax=axes[place], title=f"eps = {eps}")
    return figure
