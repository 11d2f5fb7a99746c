"""The test functions of a curve, as objects. Each is made once, and known by its identity."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum, auto

from spotcont.continuation.problem import Threshold
from spotcont.continuation.results.ends import End, Reason
from spotcont.support.kinds import Kind

# How many real eigenvalues pass through zero at a threshold of each kind.
ZERO_ROOTS: dict[str, int] = {Kind.ZERO_ROOT: 1, Kind.PITCHFORK: 1, Kind.MULTIPLE: 2}


class Rank(IntEnum):
    """Where the zeros of several tests coincide, the first of these gives the place."""

    SINGULAR = auto()
    CUSP = auto()
    TAKENS = auto()
    THRESHOLD = auto()
    CROSSING = auto()
    BAUTIN = auto()
    EVENT = auto()
    TURN = auto()
    OTHER = auto()


class Test:
    """With `zero_root`, a real eigenvalue may pass through zero where the test does."""

    def __init__(self, rank: Rank = Rank.OTHER, zero_root: bool = False) -> None:
        self.rank, self.zero_root = rank, zero_root


SINGULAR = Test(Rank.SINGULAR, zero_root=True)  # at a branch point
DOUBLE_ZERO = Test()  # marks the tests of an arm that seems to meet a multiple point


class Turn(Test):
    """The tangent's entry in one parameter; `index` counts from the end of y."""

    def __init__(self, index: int) -> None:
        super().__init__(Rank.TURN, zero_root=True)
        self.index = index


class Margin(Test):
    """The real part of the eigenvalue that has `index` others to its right."""

    def __init__(self, index: int) -> None:
        super().__init__()
        self.index = index


class ThresholdTest(Test):
    """One of the problem's own functions."""

    def __init__(self, threshold: Threshold) -> None:
        self.threshold, self.roots = threshold, ZERO_ROOTS.get(threshold.kind, 0)
        super().__init__(Rank.THRESHOLD, zero_root=self.roots > 0)


class EventTest(Test):
    """One of the user's functions."""

    def __init__(self, name: str) -> None:
        super().__init__(Rank.EVENT)
        self.name = name


class LimitTest(Test):
    """side * (a named value - limit), which is negative beyond the limit."""

    def __init__(self, name: str, limit: float, side: int) -> None:
        super().__init__()
        self.name, self.limit, self.side = name, limit, side

    @property
    def end(self) -> End:
        return End(Reason.LIMIT, f"{self.name} reached its limit {self.limit:g}")


def zero_thresholds(tests: Iterable[Test]) -> list[Threshold]:
    """The problem's thresholds among the tests that stand for a zero eigenvalue."""
    return [test.threshold for test in tests if isinstance(test, ThresholdTest) and test.zero_root]
