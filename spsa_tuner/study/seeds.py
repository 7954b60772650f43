"""Seeds for the user's simulator."""

import hashlib

_PRIME = 2**31 - 1


class Seeds:
    """A shuffle of 1 … 2³¹ − 1, so no two measurements share a seed by accident.

    Fifth powers permute the numbers modulo this prime, and hide the linear pattern that would
    show through a simulator's congruential generator. Zero is left out: to many programs it
    means "use the clock".
    """

    def __init__(self, seed: int) -> None:
        key = int.from_bytes(hashlib.shake_128(b"seeds %d" % seed).digest(16), "little")
        self._shift, factor = divmod(key % (_PRIME * (_PRIME - 1)), _PRIME - 1)
        self._factor = factor + 1

    def of(self, pair: int, iteration: int | None) -> tuple[int, int]:
        """One for each side, or the same for both if an iteration shares it."""
        if iteration is not None:
            shared = pow(self._factor * (4 * iteration + 2) + self._shift, 5, _PRIME) + 1
            return shared, shared
        base = self._factor * 4 * pair + self._shift
        return pow(base, 5, _PRIME) + 1, pow(base + self._factor, 5, _PRIME) + 1
