"""Handing out the places of a vector of coordinates, with a name for each."""

from collections.abc import Iterable

import numpy as np

# The place of an entry that is always 0. A vector is padded with a last 0 before it is indexed.
FIXED = -1


class Places:
    def __init__(self) -> None:
        self.names: list[str] = []

    def new(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1

    def vector(self, name: str, labels: Iterable[object]) -> np.ndarray:
        return np.array([self.new(f"{name}[{label}]") for label in labels], int)

    def matrix(self, name: str, d: int, symmetric: bool) -> np.ndarray:
        places = np.zeros((d, d), int)
        for row, column in np.ndindex(d, d):
            mirrored = symmetric and column < row
            entry = name if d == 1 else f"{name}[{row},{column}]"
            places[row, column] = places[column, row] if mirrored else self.new(entry)
        return places
