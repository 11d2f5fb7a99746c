"""Stripes, spots and gaps leave one double Turing point of Schnakenberg's model.

The box fits a hexagonal lattice.
"""

import numpy as np
from matplotlib.figure import Figure

import spotcont as sc

TITLE = "Stripes and hexagons"


def draw():
    wavelength = 2 * np.pi / np.sqrt(np.sqrt(2) - 1)
    model = sc.ReactionDiffusion(
        {"u": "lap(u) - u + u^2*v", "v": "60*lap(v) + p - u^2*v"},
        params={"p": 3.5},
        start={"u": "p", "v": "1/p"},
        domain=sc.Rectangle(wavelength, wavelength / np.sqrt(3)),
    )
    uniform = sc.trace(model, "p", (3.14, 3.5))
    turing = uniform.special[-1]
    branches = sc.switch(turing, (2.4, 3.5))
    hexagons = next(each for each in branches if each["p"].max() > turing["p"] + 1e-3)
    stripes = max((b for b in branches if b.symmetry == "D2"), key=lambda b: b.stable.mean())
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.subplot_mosaic("aas;aat;aag", width_ratios=(1, 1, 0.9))
    for branch, label in [(uniform, "uniform"), (hexagons, "hexagons"), (stripes, "stripes")]:
        branch.plot("p", "max_u", ax=axes["a"], label=label)
    shown = {
        "s": ("spots", max(hexagons.at(p=2.6), key=lambda point: point["max_u"])),
        "t": ("stripes", stripes.at(p=2.8)[0]),
        "g": ("gaps", next(point for point in hexagons.at(p=3.1) if point.stable)),
    }
    for place, (name, point) in shown.items():
        point.plot("u", ax=axes[place], title=f"{name}, p = {point['p']:g}")
    return figure
