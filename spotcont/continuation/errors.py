"""The package's own exception and warning."""


class NoSolutionError(RuntimeError):
    """No converged solution was found; the message says what was tried."""


class ValidityWarning(UserWarning):
    """A result lies outside the range where its theory or its accuracy can be trusted."""
