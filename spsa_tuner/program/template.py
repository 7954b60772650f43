"""A file that is filled in for each run of a program, such as a netlist."""

import re
from pathlib import Path

from spsa_tuner.files.text import read_exactly
from spsa_tuner.program.placeholders import Filling


class Template:
    """A text file with placeholders. Its copies keep its encoding and its line ends."""

    def __init__(self, path: Path) -> None:
        self.name = path.stem if path.suffix in (".in", ".tpl", ".template") else path.name
        self.text, self._encoding = read_exactly(path)

    def filled(self, filling: Filling) -> bytes:
        mark = "\ufeff" if self.text.startswith("\ufeff") else ""
        lines = re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", self.text.removeprefix(mark))
        if lines and not lines[-1].endswith(("\r", "\n")):  # its repeats still need a line each
            end = "\r\n" if "\r\n" in self.text else "\n"
            last = end.join(filling.fill([lines.pop()]))
        else:
            last = ""
        text = mark + "".join(filling.fill(lines)) + last
        return text.encode(self._encoding, "surrogateescape")
