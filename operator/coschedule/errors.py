"""The errors that reach a user as one message, with no traceback."""


class CoScheduleError(Exception):
    """Work could not be done, for a reason that the message names. Exit code 1."""


class InputError(CoScheduleError, ValueError):
    """A file, field or flag is at fault; the message names it and the cause. Exit code 2."""
