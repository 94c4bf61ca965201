"""The root of every error that a user can mend. A caller's mistake is a `ValueError`."""


class AfwatchError(Exception):
    """A failure whose message names the cause and, where there is one, the remedy.

    `reason` is for programs, and stays the same when the wording changes. A subclass may set a
    default.
    """

    reason: str = "other"

    def __init__(self, *args: object, reason: str | None = None) -> None:
        super().__init__(*args)
        if reason is not None:
            self.reason = reason
