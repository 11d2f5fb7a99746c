"""Why a branch or a run stopped."""

from __future__ import annotations

from enum import StrEnum


class Reason(StrEnum):
    BOUND = "bound"
    LIMIT = "limit"
    CLOSED = "closed"
    KNOWN_POINT = "known-point"
    SPECIAL_POINT = "special-point"
    MAX_STEPS = "max-steps"
    STEP_FAILED = "step-failed"
    DIVERGED = "diverged"
    CALLBACK = "callback"
    ERROR = "error"
    INTERRUPTED = "interrupted"
    FINISHED = "finished"
    FOLD = "fold"
    INSTABILITY = "instability"
    SOURCE = "source"
    EXTINCT = "extinct"


class End(str):
    """Equal to its reason's text, such as "closed", and carrying a message."""

    reason: Reason
    message: str

    def __new__(cls, reason: Reason | str, message: str = "") -> End:
        end = super().__new__(cls, Reason(reason).value)
        end.reason, end.message = Reason(reason), message
        return end

    def __str__(self) -> str:
        return f"{self.reason}: {self.message}" if self.message else str(self.reason)

    def __repr__(self) -> str:
        return repr(str(self))
