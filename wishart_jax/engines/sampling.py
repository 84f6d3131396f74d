"""How a book is to be simulated. No JAX here, so that a command can refuse at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..simulation import limits


@dataclass(frozen=True)
class Sampling:
    paths: int = limits.DEFAULT_PATHS
    seed: int = 0
    steps_per_year: float = limits.DEFAULT_STEPS_PER_YEAR

    @classmethod
    def checked(cls, paths: int, seed: int, steps_per_year: float) -> "Sampling":
        steps_per_year = limits.check_steps_per_year(steps_per_year)
        return cls(limits.check_paths(paths), limits.check_seed(seed), steps_per_year)

    def stream(self, purpose: int) -> NDArray[np.unsignedinteger]:
        """The seed of one of several independent sets of paths."""
        return np.random.SeedSequence([purpose, self.seed]).generate_state(1, np.uint64).reshape(())
