"""Errors whose message is written for the user and is shown without a traceback."""


class MortalityError(Exception):
    """Base of every error that the product raises on purpose."""


class InputError(MortalityError, ValueError):
    """A file or setting is unusable. The message names the place, the cause and the next step."""


class NotApplicable(MortalityError):
    """A method cannot soundly be used on this data. Runs show it as `skipped`, with the message."""
