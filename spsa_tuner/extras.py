"""Late imports of optional packages."""

from collections.abc import Iterator
from contextlib import contextmanager

from spsa_tuner.errors import MissingExtraError


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import in the block into advice on what to install."""
    try:
        yield
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the "{extra}" extra ({error}): '
            f'in a clone of spsa-tuner, run pip install ".[{extra}]"'
        ) from error
