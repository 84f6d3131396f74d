"""How a book is to be simulated. No JAX here, so that a command can refuse at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..simulation import limits

METHODS = ("auto", "mc")


@dataclass(frozen=True)
class Sampling:
    paths: int
    seed: int
    steps_per_year: float

    @classmethod
    def checked(cls, paths: int, seed: int, steps_per_year: float) -> "Sampling":
        steps_per_year = limits.check_steps_per_year(steps_per_year)
        return cls(limits.check_paths(paths), limits.check_seed(seed), steps_per_year)

    def stream(self, purpose: int) -> NDArray[np.unsignedinteger]:
        """The seed of one of several independent sets of paths."""
        return np.random.SeedSequence([purpose, self.seed]).generate_state(1, np.uint64).reshape(())


def simulates_all(method: str) -> bool:
    word = method.strip().lower() if isinstance(method, str) else None
    if word not in METHODS:
        raise InputError(f"method is {method!r}. Use auto, or mc to simulate every trade.")
    return word == "mc"
