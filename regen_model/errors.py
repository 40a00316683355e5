"""The errors a user is meant to read."""


class RegenError(Exception):
    """A failure whose message says all a user needs, so no traceback is shown."""


class InputError(RegenError):
    """A feed, setting or argument that cannot be used. Trying again will not help."""


class VerificationError(RegenError):
    """A timetable broke an operating rule, and was not written."""
