"""What the package raises and warns of."""


class Error(Exception):
    """The base of daveqn's errors."""


class InputError(Error, ValueError):
    """The rows, an option or a model cannot be used. The message names the cause."""


class ClusterError(Error, RuntimeError):
    """A master could not be reached, a worker was refused or lost, or a job failed."""


class DataWarning(UserWarning):
    """Some rows or cells were not used as they stand."""
