"""The stated limits, each set well above real use."""

from spsa_tuner.errors import InputError

MAX_PARAMETERS = 1_000_000
MAX_HESSIAN_PARAMETERS = 500  # a second-order method decomposes a p × p matrix at every step
MAX_TIED_PARAMETERS = 1_000  # under several linear rows, where a projection is a dense program
MAX_NAME_LENGTH = 200
MAX_WAITING_PAIRS = 100_000
MAX_WAITING_VALUES = 50_000_000  # waiting pairs times parameters: 800 MB of points
MAX_ADDED_ROWS = 100_000  # in one call
MAX_ADDED_VALUES = 20_000_000  # rows times parameters, in one call
MAX_GUESSES = 10_000  # enqueued, and not yet asked for
MAX_METRICS = 200  # names in one study
MAX_PRIOR_ROWS = 2_000  # of a longer history, the latest are taken
MAX_PRIOR_VALUES = 2_000_000  # rows times parameters
MAX_RELEARNT_ROWS = 20_000  # after an edit, the method learns from this many of the latest again
MAX_REASON_LENGTH = 4_000  # a longer reason is cut, not refused: the failure must be recorded
MAX_MEASURED_VALUE = 1e150  # its square is still a finite number


def check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,} is above the limit of {limit:,}")


def check_added(rows: int, parameters: int) -> None:
    check_limit("added rows", rows, MAX_ADDED_ROWS)
    check_limit("added rows times parameters", rows * parameters, MAX_ADDED_VALUES)
