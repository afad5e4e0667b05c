"""The errors roac raises on purpose."""


class RoacError(Exception):
    """Base of every error that roac raises on purpose. The message is meant for the user."""


class InputError(RoacError):
    """A file, option or argument is at fault. The command exits with status 2."""


class SetupError(RoacError):
    """A solver, licence, package or resource is missing. The command exits with status 3."""


class TimeLimitError(RoacError):
    """The time limit passed before there was any result. The command exits with status 1."""
