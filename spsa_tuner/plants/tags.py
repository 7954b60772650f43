"""Tags: the places in a controller where a number is read or written."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

REGISTER_TYPES = ("float32", "float64", "int16", "uint16", "int32", "uint32")
REGISTER_TABLES = ("holding", "input")
BIT_TABLES = ("coil", "discrete")


@dataclass(frozen=True)
class Tag:
    """`name` is its key in the `section` of the plant file, "parameters" or "signals"."""

    section: str
    name: str

    @property
    def address(self) -> str:
        """Equal for two tags only if a value is written to both in the same way."""
        raise NotImplementedError

    def overlaps(self, other: "Tag") -> bool:
        return self.address == other.address

    def __str__(self) -> str:
        return f'{self.section.removesuffix("s")} "{self.name}" ({self.address})'


@dataclass(frozen=True)
class Node(Tag):
    """A variable of an OPC UA server."""

    node_id: str

    @property
    def address(self) -> str:
        return self.node_id


@dataclass(frozen=True)
class Register(Tag):
    """A Modbus bit, or the 16-bit registers from `number` on that make up one value."""

    number: int
    type: str
    table: str = "holding"
    scale: float = 1.0
    low_word_first: bool = False
    unit: int = 1

    @property
    def count(self) -> int:
        return max(np.dtype(self.type).itemsize // 2, 1)

    @property
    def address(self) -> str:
        words = [f"{self.table} {self.number}", self.type]
        words += [f"scale {self.scale!r}"] * (self.scale != 1)
        words += ["low word first"] * self.low_word_first
        words += [f"unit {self.unit}"] * (self.unit != 1)
        return ", ".join(words)

    def overlaps(self, other: Tag) -> bool:
        return (
            isinstance(other, Register)
            and (self.unit, self.table) == (other.unit, other.table)
            and -other.count < other.number - self.number < self.count
        )


def listed(values: Mapping[Tag, float]) -> str:
    return ", ".join(f"{tag.name} = {value:.7g}" for tag, value in values.items())


class NumberFormat(NamedTuple):
    """How a device stores a value: as a number of a NumPy `type`, which is the value / `scale`."""

    type: str
    scale: float = 1.0

    @property
    def resolution(self) -> float:
        """The distance between two values that it can hold, or 0 for floating point."""
        return 0.0 if self.type.startswith("float") else abs(self.scale)

    def fits(self, value: float) -> bool:
        raw = value / self.scale
        if not self.resolution:
            return abs(raw) <= float(np.finfo(self.type).max)
        if self.type == "bool":
            return -0.5 < raw < 1.5
        return np.iinfo(self.type).min - 0.5 < raw < np.iinfo(self.type).max + 0.5

    def raw(self, value: float) -> float:
        """The nearest stored number, for a value that fits."""
        raw = value / self.scale
        stored: float = np.array(round(raw) if self.resolution else raw, self.type).item()
        return stored
