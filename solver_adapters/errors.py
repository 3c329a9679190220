"""The ways a job can go wrong. Each message says what was found, where, and what would work."""


class InputError(ValueError):
    """A file, option or model that cannot be used as it stands."""


class GroundError(InputError):
    """Metal that the ground, as it stands, leaves no room for."""


class SolverError(RuntimeError):
    """No trustworthy solution could be had. This is never a verdict on the array."""


class SolverMissingError(SolverError):
    """The solver is not installed, or does not start."""


class SolverFailedError(SolverError):
    """The solver ran, and crashed, hung, or gave output that fails a health check."""


class RerunNeededError(SolverFailedError):
    """The output falls short, and a run with these changed `settings` should fix it."""

    def __init__(self, message: str, settings: dict[str, object]) -> None:
        super().__init__(message)
        self.settings = settings
