"""What epical raises and warns with."""


class Error(Exception):
    """Any error of epical's."""

    __module__ = "epical"


class InputError(Error, ValueError):
    """The input is at fault. The message names the place and the cause."""

    __module__ = "epical"


class JobError(Error, RuntimeError):
    """The job could not be done, as when the model fails or a disk is full."""

    __module__ = "epical"


class EpicalWarning(UserWarning):
    """A reason to doubt a result."""

    __module__ = "epical"
