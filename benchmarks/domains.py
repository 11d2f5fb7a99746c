"""Green's functions of two moving points: on the wall and in a periodic box, beside those inside.

Run: python benchmarks/domains.py
"""

import time

import numpy as np

import spotcont as sc

K2 = 1j * 2 ** np.arange(-4, 4, 0.5)  # about what one count of unstable modes asks for
INSIDE = np.array([(0.5, 0.4), (0.3, 0.5)])
SHAPES = [
    sc.Disk(),
    sc.Rectangle(2, 1),
    sc.PeriodicBox(2, 1),
    sc.Ellipse(1.25, 0.8),
    sc.Polygon([(0, 0), (2, 0), (2, 1), (0, 1)]),
]


def static(domain, points):
    return domain.green(points), domain.green_gradient(points), domain.green_hessian(points)


def spectrum(domain, points):
    return domain.helmholtz_green(points, K2)


def milliseconds(work, domain, sets):
    times = []
    for points in sets:
        start = time.process_time()
        work(domain, points)
        times.append(time.process_time() - start)
    return 1e3 * min(times[1:])


if __name__ == "__main__":
    steps = 1e-6 * np.arange(20)
    print(f"{'ms':12}{'points':10}{'static':>8}{'16 k2':>8}")
    for domain in SHAPES:
        cases = {"inside": [INSIDE + step for step in steps]}
        if not domain.periods:
            cases["on wall"] = [domain.along_wall([0.7 + step, 3.4]).points for step in steps]
        for name, sets in cases.items():
            first, second = (milliseconds(work, domain, sets) for work in (static, spectrum))
            print(f"{type(domain).__name__:12}{name:10}{first:8.2f}{second:8.2f}")
