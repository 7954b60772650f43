"""Every error that a user can cause."""


class TunerError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(TunerError, ValueError):
    """A value was refused, and nothing changed. The message names the field."""


class ConflictError(InputError):
    """The input contradicts what the study already holds: other settings, or another result."""


class NotFoundError(InputError):
    """There is no study or pair of that name."""


class RowError(InputError):
    """One row of a table was refused, and so none was added.

    Attributes:
        row: Its place among the rows, from 0.
        column: The column at fault, if it is a single one.
        problem: What is wrong, without the place.
    """

    def __init__(self, row: int, column: str | None, problem: str) -> None:
        super().__init__(row, column, problem)
        self.row, self.column, self.problem = row, column, problem

    @property
    def without_row(self) -> str:
        return self.problem if self.column is None else f'"{self.column}": {self.problem}'

    def __str__(self) -> str:
        column = "" if self.column is None else f', "{self.column}"'
        return f"row {self.row}{column}: {self.problem}"


class NothingToAskError(TunerError):
    """No pair is free: the study is finished or paused, or the rest of its budget is out."""


class StorageError(TunerError):
    """A store or snapshot could not be read or written."""


class UnavailableError(TunerError):
    """A server or database could not be reached. The same call is safe to make again."""


class AccessError(TunerError):
    """The server refused the token or the certificate."""


class MissingExtraError(TunerError, ImportError):
    """An optional package is needed. The message says what to install."""
