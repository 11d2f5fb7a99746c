"""The package's own exceptions and warning."""


class NoSolutionError(RuntimeError):
    """No converged solution was found; the message says what was tried."""


class ValidityWarning(UserWarning):
    """A result lies outside the range where its theory or its accuracy can be trusted."""


class Unresolved(ArithmeticError):
    """A step was too long for what happens inside it. The driver retries with a shorter one."""


class Crowded(Unresolved):
    """What looked like one special point is several, close together."""


# What a function raises outside its domain, like math.log(-1). It counts as a NaN.
OUT_OF_DOMAIN = (ArithmeticError, ValueError, NoSolutionError)
