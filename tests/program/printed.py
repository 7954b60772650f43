"""Reading a text as if a program had printed it."""

import io

from spsa_tuner.program.output import KEPT
from spsa_tuner.program.reading import Reader


def output_of(reader, printed, match=False, size=KEPT):
    output = reader.new_output(match, size)
    data = printed if isinstance(printed, bytes) else printed.encode()
    output.read(io.BufferedReader(io.BytesIO(data)))
    return output


def read(text, pattern=None, key=None, size=KEPT, **names):
    """After a banner, whose numbers are what a careless reader would fall back on."""
    reader = Reader(pattern, key, **names)
    return reader.loss(output_of(reader, f"SIM v2.1, build 77\n{text}", size=size))
