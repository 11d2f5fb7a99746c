"""Pearson's Gray-Scott model to t = 1000, beside a plain Fourier ETDRK4 loop."""

import sys
import time

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

import spotcont as sc

F, K, T_END = 0.035, 0.065, 1000
MEAN, PEAK = 0.00436517, 0.391039  # of v, converged
BUMP = "exp(-(((x - 0.5)/0.06)^2 + ((y - 0.5)/0.05)^2)^2)"
ERROR, SLOWER = 0.01, 5


def ours():
    problem = sc.ReactionDiffusion(
        {"u": "2e-5*lap(u) - u*v^2 + F*(1 - u)", "v": "1e-5*lap(v) + u*v^2 - (F + k)*v"},
        {"F": F, "k": K},
        {"u": f"1 - {BUMP}/2", "v": f"{BUMP}/4"},
        sc.PeriodicBox(1, 1),
    )
    last = sc.simulate(problem, T_END, progress=False).snapshots[-1]
    return last["mean_v"], last["max_v"]


def plain(size, step):
    """Cox and Matthews's method, with the contour integrals of Kassam and Trefethen."""
    x, y = np.ogrid[:size, :size]
    bump = np.exp(-((((x / size - 0.5) / 0.06) ** 2 + ((y / size - 0.5) / 0.05) ** 2) ** 2))
    squares = (2 * np.pi * size) ** 2 * (fft.fftfreq(size)[:, None] ** 2 + fft.rfftfreq(size) ** 2)
    linear = step * np.array([-2e-5 * squares - F, -1e-5 * squares - F - K])
    z = linear[..., None] + np.exp(1j * np.pi * (np.arange(8) + 0.5) / 8)
    e, whole, half = np.exp(z), np.exp(linear), np.exp(linear / 2)
    tops = (
        (np.exp(z / 2) - 1) * z**2,
        e * (4 - 3 * z + z**2) - 4 - z,
        e * (z - 2) + 2 + z,
        e * (4 - z) - 4 - 3 * z - z**2,
    )
    stage, first, middle, last = (step * (top / z**3).mean(-1).real for top in tops)

    def rest(c):
        u, v = fft.irfft2(c)
        uptake = fft.rfft2(u * v * v)
        rates = np.array([-uptake, uptake])
        rates[0, 0, 0] += F * size**2
        return rates

    c = fft.rfft2([1 - bump / 2, bump / 4])
    for _ in range(round(T_END / step)):
        at_start = rest(c)
        at_a = rest(a := half * c + stage * at_start)
        at_b = rest(half * c + stage * at_a)
        at_end = rest(half * a + stage * (2 * at_b - at_start))
        c = whole * c + first * at_start + 2 * middle * (at_a + at_b) + last * at_end
    v = fft.irfft2(c[1])
    return v.mean(), fft.irfft(fft.ifft(padded(c[1], 8), axis=0), 8 * size).max() * 64


def padded(spectrum, factor):
    half = len(spectrum) // 2
    return np.insert(spectrum, [half] * (factor - 1) * len(spectrum), 0, axis=0)


def timed(name, run, *arguments):
    seconds = []
    for _ in range(3):
        start = time.process_time()
        mean, peak = run(*arguments)
        seconds.append(time.process_time() - start)
    error = max(abs(mean / MEAN - 1), abs(peak / PEAK - 1))
    print(f"{name}: {min(seconds):.2f} s, error {error:.2%}")
    return min(seconds), error


def main():
    with threadpool_limits(1):
        seconds, error = timed("spotcont, with its setting up", ours)
        loop, loop_error = timed("ETDRK4, 128 by 128 points and steps of 5", plain, 128, 5)
    print(f"{seconds / loop:.1f} times the loop's time (target {SLOWER})")
    return max(error, loop_error) < ERROR and seconds < SLOWER * loop


if __name__ == "__main__":
    sys.exit(not main())
