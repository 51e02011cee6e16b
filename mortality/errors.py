"""These errors have messages that are written for the user and shown without a traceback."""


class MortalityError(Exception):
    """This is the base of every error that the package raises on purpose."""


class InputError(MortalityError, ValueError):
    """A file or setting is unusable. The message names the place, the cause and the next step."""


class NotApplicable(MortalityError):
    """A method cannot soundly be used on this data. Runs show it as `skipped`, with the message."""
