class Conflict(Exception):
    """The request was fine, but things have changed since the caller looked. The API answers 409."""

    def __init__(self, message: str, **facts: object) -> None:
        super().__init__(message)
        self.facts = facts
