"""Which directions in parameter space the quotes leave undetermined."""

from typing import NamedTuple

import equinox as eqx
import numpy as np
import scipy.linalg

from ..model.model import Model
from .levenberg_marquardt import linearise
from .priors import parameter_blocks, parameter_count
from .problem import Problem

# Moving the parameters by their typical size in such a direction moves the quotes by under 1 bp.
UNDETERMINED_BELOW = 1.0
_SMALLEST_SHARE = 0.1


class Direction(NamedTuple):
    """A joint move of parameters, in their typical sizes, that the quotes barely notice.

    `moves` starts with the leading parameter, at 1, and leaves out small parts. `sensitivity` is
    the root mean square change of the quotes, in bp, for a move of length 1.
    """

    moves: dict[str, float]
    sensitivity: float

    def __str__(self) -> str:
        return " ".join(f"{size:+.2g} {name}" for name, size in self.moves.items())


def undetermined_directions(problem: Problem, coordinates: np.ndarray) -> list[Direction]:
    """A basis of the undetermined directions, each led by a parameter of its own."""
    model = problem.chart.template
    _, jacobian = linearise(with_pull(problem, 1.0), coordinates)
    if not np.isfinite(jacobian).all():
        return []
    # The pull's rows are the derivatives of the parameters, which undo the folds of the chart.
    names, kept = _distinct_entries(model)
    by_quotes, by_parameters = jacobian[: len(problem.market)], jacobian[-parameter_count(model) :]
    axes, sizes, back = np.linalg.svd(by_parameters[kept], full_matrices=False)
    moving = sizes > 1e-9
    axes, response = axes[:, moving], by_quotes @ back[moving].T / sizes[moving]
    _, strengths, directions = np.linalg.svd(response)
    weak = directions[np.count_nonzero(strengths >= UNDETERMINED_BELOW) :] @ axes.T
    if len(weak) == 0:
        return []
    leaders = np.sort(scipy.linalg.qr(weak, pivoting=True)[2][: len(weak)])
    found = []
    for leader, move in zip(leaders, np.linalg.solve(weak[:, leaders], weak), strict=True):
        order = sorted(range(len(move)), key=lambda n: (n != leader, -abs(move[n])))
        moves = {names[n]: float(move[n]) for n in order if abs(move[n]) >= _SMALLEST_SHARE}
        sensitivity = np.linalg.norm(response @ (move @ axes)) / np.linalg.norm(move)
        found.append(Direction(moves, float(sensitivity)))
    return found


def with_pull(problem: Problem, pull: float) -> Problem:
    return eqx.tree_at(lambda p: p.pull, problem, np.array(pull))


def _distinct_entries(model: Model) -> tuple[list[str], np.ndarray]:
    """The names of the parameters' entries, less the mirrored ones, and a mask that picks them."""
    names, kept = [], []
    for factor, letter, value in parameter_blocks(model):
        for index in np.ndindex(value.shape):
            by_currency = letter in ("h", "A", "H")
            entry = index[by_currency:]
            name = letter if factor is None else f"factors[{factor}].{letter}"
            name += f"[{model.currencies[index[0]]}]" if by_currency else ""
            name += f"[{entry[0]},{entry[1]}]" if entry and value.shape[-1] > 1 else ""
            kept.append(not (letter in ("Sigma0", "A", "H") and entry[0] > entry[1]))
            names += [name] * kept[-1]
    return names, np.array(kept)
