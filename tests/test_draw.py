import hashlib

import pytest

from spsa_tuner.draw import Draw


@pytest.mark.parametrize("count", [1, 10, 1024, 1025])
@pytest.mark.parametrize("number", [0, 31, 32, 1000])
def test_the_signs_are_the_bits_of_a_hash_of_the_seed_and_the_pair(number, count):
    digest = hashlib.shake_128(b"7 %d 1" % number).digest(200)
    bits = "".join(f"{byte:08b}" for byte in digest)[:count]
    assert Draw(7, number).signs(count, stream=1).tolist() == [2 * int(bit) - 1 for bit in bits]
