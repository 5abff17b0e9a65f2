"""The errors that every program reports in the same way."""


class InputError(Exception):
    """Something that the user gave is wrong. The text is one line naming file, place and cause; exit status 2."""


class FatalError(Exception):
    """The program cannot carry on, though its input was sound. The text says why."""

    exit_status = 1


class MalformedError(ValueError):
    """A message or frame from a peer is unreadable. The receiver drops it, counts it and carries on."""
