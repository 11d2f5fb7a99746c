"""As tau grows, a spot leaves the centre of the disk. It can swing along a diameter, or circle."""

from matplotlib.figure import Figure

import spotcont as sc

TITLE = "One spot at rest, swinging and circling"


def draw():
    model = sc.Schnakenberg(eps=0.03, a=8, tau=128)
    rest = sc.trace(sc.FullPDE(sc.SteadyPattern(model, [(0, 0)])), "tau", (128, 140), max_step=0.5)
    families = sc.switch(rest.special[0], first_step=0.05, max_step=0.3)
    circling = next(each for each in families if "angular_speed" in each[-1])
    swinging = next(each for each in families if each is not circling)
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplot_mosaic("aab;aac", width_ratios=(1, 1, 0.9))
    for branch, label in [(rest, "at rest"), (swinging, "swinging"), (circling, "circling")]:
        branch.plot("tau", "max_x1", ax=axes["a"], label=label)
    axes["a"].set_ylabel("greatest distance from the centre")
    axes["a"].get_legend().set_title("")
    for family, colour in [(swinging, "#D55E00"), (circling, "#009E73")]:
        family[-1].plot("x1", "y1", ax=axes["b"], color=colour, legend=False)
    axes["b"].set(aspect="equal", title=r"paths at $\tau = 140$")
    circling[-1].plot("v", ax=axes["c"], title="circling")
    return figure
