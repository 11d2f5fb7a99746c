"""A periodic orbit of the PDE with its spots held, by harmonic balance.

With x(t) = sum of x_n exp(i n w t) for |n| <= N, the equations M x' = F(x) become

    F_n(x) - i n w M x_n = 0,      Im <guess_1, x_1> = 0,

where F_n is found from samples in time, and the last equation fixes the phase. Unlike a simulation,
this needs no time to settle and finds unstable orbits too. Newton's equations are solved by GMRES,
preconditioned with the mean Jacobian, under which the harmonics decouple.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from spotcont.continuation.errors import NoSolutionError, OutOfRange, Unresolved
from spotcont.continuation.linalg.lu import factorise
from spotcont.continuation.linalg.matrices import shifted
from spotcont.continuation.linalg.newton import Newton
from spotcont.continuation.problem import Params
from spotcont.pde.steady.problem import FullPDE

_HARMONICS = (6, 10, 16, 24)  # tried in turn
_TAIL = 2e-3  # the last harmonic must be this far below the first
_TOLERANCE = 1e-2  # on Newton's last correction, over the first harmonic; the error is its square
_FORCING, _KRYLOV = 1e-3, 120  # GMRES's relative residual, and its most steps
_MAX_NEWTON = 15
_LONGEST_STEP = 0.5  # of the first harmonic; a longer correction could fall to the steady state
_COLLAPSED = 0.1  # of the guess's first harmonic
_DETUNING = 0.01  # of the preconditioner, in units of w: harmonic 1 is singular at a Hopf point


def periodic_orbit(
    problem: FullPDE, p: Params, guess: Callable[[np.ndarray], np.ndarray], period: float
) -> tuple[np.ndarray, float]:
    """Harmonics, shape (N + 1, n), and the period, from a guess of the states at any phases.

    The spots must be held. Raises NoSolutionError if there is no orbit near the guess.
    """
    count = 2 * _HARMONICS[0] + 2
    samples = guess(np.arange(count) / count)
    harmonics, omega = np.fft.rfft(samples, axis=0, norm="forward")[:-1], 2 * np.pi / period
    for size in _HARMONICS:
        harmonics = np.pad(harmonics, ((0, size + 1 - len(harmonics)), (0, 0)))
        harmonics, omega = _Balance(problem, p, harmonics).solve(omega)
        first, last = np.abs(harmonics[[1, -1]] / problem.scales()).max(1)
        if last < _TAIL * first:
            return harmonics, 2 * np.pi / omega
    raise NoSolutionError(f"the orbit needs more than {_HARMONICS[-1]} harmonics")


def sampled(harmonics: np.ndarray, count: int) -> np.ndarray:
    """The states at `count` evenly spaced phases."""
    return np.fft.irfft(harmonics, count, axis=0, norm="forward")


class _Balance:
    def __init__(self, problem: FullPDE, p: Params, guess: np.ndarray) -> None:
        self._problem, self._p, self._guess = problem, p, guess
        self._mass, self._scales = problem.mass(guess[0].real, p), problem.scales()
        self._orders = np.arange(len(guess))[:, None]
        self._samples = 3 * len(guess)  # enough that products of two harmonics do not alias
        self._size = float(np.linalg.norm(guess[1] / self._scales))
        self._factors: list = []

    def solve(self, omega: float) -> tuple[np.ndarray, float]:
        """Newton's method sees one vector: the harmonics, then w."""

        def length(step: np.ndarray, _: np.ndarray) -> float:
            return float(np.linalg.norm(self._split(step)[0][1:] / self._scales)) / self._size

        newton = Newton(lambda _: self._correction, length, _TOLERANCE, _MAX_NEWTON, _LONGEST_STEP)
        try:
            return self._split(newton.solve(np.append(self._guess, omega)))
        except (Unresolved, OutOfRange):
            raise NoSolutionError("no periodic orbit was found near the predicted one") from None

    def _split(self, vector: np.ndarray) -> tuple[np.ndarray, float]:
        return vector[:-1].reshape(self._guess.shape), float(vector[-1].real)

    def _correction(self, vector: np.ndarray) -> np.ndarray:
        x, omega = self._split(vector)
        if np.linalg.norm(x[1] / self._scales) < _COLLAPSED * self._size:
            raise NoSolutionError("the oscillation collapses to the steady state")
        states = sampled(x, self._samples)
        rates = np.array([self._problem.residual(state, self._p) for state in states])
        jacobians = [self._problem.jacobian(state, self._p) for state in states]
        self._factors = self._factors or self._factorised(sum(jacobians) / len(jacobians), omega)
        return np.append(*self._step(x, omega, rates, jacobians, self._factors))

    def _factorised(self, jacobian: object, omega: float) -> list:
        shifts = [omega * (1j * n + _DETUNING) if n else 0.0 for n in range(len(self._orders))]
        options = self._problem.lu_options()
        return [factorise(shifted(jacobian, self._mass, shift), options) for shift in shifts]

    def _step(
        self, x: np.ndarray, omega: float, rates: np.ndarray, jacobians: list, factors: list
    ) -> tuple[np.ndarray, float]:
        """Newton's correction. GMRES sees real vectors: the scaled harmonics, then that of w."""
        scales, phase = self._scales, self._guess[1] / self._scales / self._size

        def balanced(rates: np.ndarray, x: np.ndarray) -> np.ndarray:
            return self._harmonics(rates) - omega * self._inertia(x)

        def preconditioned(rows: np.ndarray) -> np.ndarray:
            solved = [
                f.solve(row) for f, row in zip(factors, [rows[0].real, *rows[1:]], strict=True)
            ]
            return (np.array(solved) / scales).ravel().view(float)

        def unpacked(vector: np.ndarray) -> tuple[np.ndarray, float]:
            step = vector[:-1].view(complex).reshape(x.shape) * scales
            return step, vector[-1] * omega / self._size

        def apply(vector: np.ndarray) -> np.ndarray:
            step, detuning = unpacked(np.ascontiguousarray(vector))
            pairs = zip(jacobians, sampled(step, self._samples), strict=True)
            rows = balanced(np.array([matrix @ y for matrix, y in pairs]), step)
            rows -= detuning * self._inertia(x)
            return np.append(preconditioned(rows), np.vdot(phase, step[1] / scales).imag)

        rhs = -np.append(preconditioned(balanced(rates, x)), np.vdot(phase, x[1] / scales).imag)
        operator = LinearOperator((len(rhs), len(rhs)), apply, dtype=float)
        return unpacked(gmres(operator, rhs, rtol=_FORCING, restart=_KRYLOV, maxiter=1)[0])

    def _harmonics(self, samples: np.ndarray) -> np.ndarray:
        return np.fft.rfft(samples, axis=0, norm="forward")[: len(self._orders)]

    def _inertia(self, x: np.ndarray) -> np.ndarray:
        """i n M x_n."""
        return 1j * self._orders * (self._mass @ x.T).T
