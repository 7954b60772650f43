"""The directions in which a point can move and keep a set of linear equalities."""

import numpy as np

from spsa_tuner.arrays import Mask, Matrix, Vector

_DEPENDENT = 1e-10  # a row is implied by the earlier ones if less than this share of it is new


class Tangent:
    """An orthonormal basis N of {v: rows v = 0}, as one Householder reflection for each row.

    That costs O(p) a row where N itself would cost O(p²), and it leaves the parameters that no
    row mentions unmixed.
    """

    def __init__(self, rows: Matrix) -> None:
        self._mirrors: list[Vector] = []
        self._kept = np.ones(rows.shape[1], bool)
        self.independent = np.zeros(len(rows), bool)
        for i, row in enumerate(rows):
            new = _reflect(row, self._mirrors) * self._kept
            length, axis = np.linalg.norm(new), np.abs(new).argmax()
            if length > _DEPENDENT * np.linalg.norm(row):
                new[axis] += np.copysign(length, new[axis])
                self._mirrors.append(new / np.linalg.norm(new))
                self._kept[axis], self.independent[i] = False, True
        self.size = int(self._kept.sum())
        self.is_everything = not self._mirrors

    def spread(self, free: Vector) -> Vector:
        """N v: from `size` free numbers to a direction."""
        if self.is_everything:
            return free
        full = np.zeros(len(self._kept))
        full[self._kept] = free
        return _reflect(full, self._mirrors[::-1])

    def gather(self, full: Vector) -> Vector:
        """Nᵀ v, which undoes `spread`."""
        return full if self.is_everything else _reflect(full, self._mirrors)[self._kept]

    def among(self, chosen: Mask) -> Mask:
        """Which free numbers move the chosen parameters. Those must hold all that rows mention."""
        return chosen[self._kept]


def _reflect(vector: Vector, mirrors: list[Vector]) -> Vector:
    for mirror in mirrors:
        vector = vector - 2 * (mirror @ vector) * mirror
    return vector
