"""Errors that reach the user as a message rather than a traceback."""


class InputError(Exception):
    """Bad input (exit status 2). Each fault names its file, cause and cure."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


class CheckError(Exception):
    """A plan or a stored record failed its checks (exit status 1)."""
