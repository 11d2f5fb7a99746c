"""The kinds of special point."""

from enum import StrEnum


class Kind(StrEnum):
    """Each equals its text, so `point.kind == "hopf"` holds. A `Threshold` may name others."""

    # On a branch of equilibria.
    FOLD = "fold"
    PITCHFORK = "pitchfork"
    TRANSCRITICAL = "transcritical"
    MULTIPLE = "multiple"
    ZERO_ROOT = "zero-root"
    HOPF = "hopf"
    CORNER = "corner"
    EVENT = "event"
    # Of codimension two.
    CUSP = "cusp"
    BOGDANOV_TAKENS = "bogdanov-takens"
    BAUTIN = "bautin"
    ZERO_HOPF = "zero-hopf"
    DOUBLE_HOPF = "double-hopf"
    # On a branch of periodic orbits.
    CYCLE_FOLD = "cycle-fold"
    PERIOD_DOUBLING = "period-doubling"
    TORUS = "torus"
    # Connections, and the special points on their curves.
    HOMOCLINIC = "homoclinic"
    HETEROCLINIC = "heteroclinic"
    NEUTRAL_SADDLE = "neutral-saddle"
    BELYAKOV = "belyakov"
    SADDLE_NODE_LOOP = "saddle-node-loop"
    # Thresholds of spot patterns.
    SPLITTING = "splitting"
    DEPINNING = "depinning"

    def __repr__(self) -> str:
        return repr(self.value)


def as_kind(text: str) -> str:
    """The member that equals `text`, or else the text itself."""
    return Kind(text) if text in list(Kind) else text
