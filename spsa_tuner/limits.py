"""The stated limits, each set well above real use."""

from spsa_tuner.errors import InputError

MAX_PARAMETERS = 1_000_000
MAX_HESSIAN_PARAMETERS = 500  # a second-order method decomposes a p × p matrix at every step
MAX_TIED_PARAMETERS = 1_000  # under several linear rows, where a projection is a dense program
MAX_NAME_LENGTH = 200
MAX_WAITING_PAIRS = 100_000
MAX_WAITING_VALUES = 50_000_000  # waiting pairs times parameters: 800 MB of points
MAX_REASON_LENGTH = 4_000  # a longer reason is cut, not refused: the failure must be recorded
MAX_MEASURED_VALUE = 1e150  # its square is still a finite number


def check_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,} is above the limit of {limit:,}")
