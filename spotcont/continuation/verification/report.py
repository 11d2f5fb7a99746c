"""What a result claims, beside what integration in time finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from spotcont.continuation.results.result import Result
from spotcont.support.registry import register

Value = float | bool | complex | None


@register
@dataclass(frozen=True)
class VerificationRow:
    """One claim. `where` is empty for a single point, and names the point of a longer result."""

    quantity: str
    prediction: Value
    reference: Value
    difference: float | None
    agrees: bool
    where: str = ""

    @classmethod
    def within(
        cls, quantity: str, prediction: float, reference: float, allowed: float
    ) -> VerificationRow:
        """Two numbers, which agree if they differ by no more than `allowed`."""
        difference = float(reference - prediction)
        agrees = bool(abs(difference) <= allowed)
        return cls(quantity, float(prediction), float(reference), difference, agrees)

    @classmethod
    def counted(cls, quantity: str, claimed: int, least: int, most: int) -> VerificationRow:
        """A count, of which the check knows only that it lies in a range."""
        found = int(min(max(claimed, least), most))
        return cls(quantity, int(claimed), found, found - int(claimed), bool(found == claimed))


@register
@dataclass(eq=False, repr=False)
class Verification(Result):
    """The table of `check` for a point, a branch or a diagram of your own equations.

    Attributes
    ----------
    subject : str
        What was checked, such as "orbit" or "branch".
    rows : list
        Each has `quantity`, `prediction`, `reference`, `difference`, `agrees` and `where`.
        `verification[name]` is the worst row of one quantity.
    prediction : Point, Branch or Diagram
        The result that was checked.
    tolerance : float
        That of `check`.
    notes : list of str
        What could not be judged, and why.
    finished : bool
        False if the time limit came first. `agrees` is then False too.

    Examples
    --------
    >>> import spotcont as sc
    >>> ode = sc.Symbolic({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": 1}, {"x": 1, "y": 0})
    >>> verification = sc.check(sc.solve(sc.Periodic(ode)))
    >>> verification.agrees, round(verification["max_x"].reference, 4)
    (True, 2.0086)
    """

    subject: str
    rows: list[VerificationRow]
    prediction: Any
    tolerance: float
    notes: list[str] = field(default_factory=list)
    finished: bool = True

    @property
    def agrees(self) -> bool:
        """Whether something was judged, and all of it holds."""
        return self.finished and bool(self.rows) and not self.failures

    @property
    def failures(self) -> list[VerificationRow]:
        """The rows that do not agree."""
        return [row for row in self.rows if not row.agrees]

    def __getitem__(self, quantity: str) -> VerificationRow:
        if not (rows := [row for row in self.rows if row.quantity == quantity]):
            raise KeyError(f"no row {quantity!r}; there are {', '.join(self._quantities)}")
        return max(rows, key=lambda row: (not row.agrees, abs(row.difference or 0.0)))

    @property
    def _quantities(self) -> list[str]:
        return list(dict.fromkeys(row.quantity for row in self.rows))

    def blocks(self) -> list[Any]:
        """The lines and the table that print it: every failure, or else each quantity's worst."""
        verdict = "they agree" if self.rows else "NOTHING COULD BE JUDGED"
        verdict = "THEY DISAGREE" if self.failures else verdict if self.finished else "NOT FINISHED"
        table = [
            [r.quantity, r.prediction, r.reference, r.difference, r.agrees, r.where]
            for r in self.failures or map(self.__getitem__, self._quantities)
        ]
        header = ["quantity", "result", "SciPy", "difference", "agrees", "where"]
        return [
            f"Result beside SciPy, {self.subject}: {verdict} (tolerance {self.tolerance:g})",
            *[[header, *table]] * bool(table),
            *self.notes,
        ]


@dataclass
class Findings:
    """What the check of one point has found so far."""

    tolerance: float
    rows: list[VerificationRow] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def compare(self, quantity: str, claimed: float, found: float, allowed: float) -> bool:
        self.rows.append(VerificationRow.within(quantity, claimed, found, allowed))
        return self.rows[-1].agrees

    def small(self, quantity: str, size: float) -> bool:
        """Judge a relative error."""
        return self.compare(quantity, 0.0, size, self.tolerance)

    def count(self, claimed: int, least: int, most: int, critical: int) -> None:
        """Judge an unstable count. `critical` roots are meant to be on the edge of stability."""
        self.rows.append(VerificationRow.counted("unstable", claimed, least, most))
        if most - least > critical:
            self.doubts.append("the unstable count, since a root is neutral to within its error")
