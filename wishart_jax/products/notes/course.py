"""Moving a batch of paths from one coupon date to the next.

Python drives the dates, so that one compiled step serves the fit, the price and the bound of every
note, whatever its maturity.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int, UInt64

from ...model.model import Model
from ...simulation.estimate import CHUNK, over_chunks
from ...simulation.grid import check_step_counts, step_counts
from ...simulation.normals import branch
from ...simulation.scheme import Factors, State, advance, initial_state
from ..compiling import light_jit
from ..trades import Prdc
from .setting import Setting, Terms, coupon_dates, setting_of, table_length
from .snapshot import Snapshot, look


class Course(NamedTuple):
    """A note's simulation: its terms, the model, and the steps that lead up to each date."""

    terms: Terms
    setting: Setting
    steps: Int[Array, "dates factors"]

    @classmethod
    def of(cls, note: Prdc, model: Model, steps_per_year: float) -> "Course":
        terms = Terms.of(note, model)
        course = cls(terms, *_tables(model, terms, steps_per_year, table_length(note)))
        check_step_counts(course.steps)
        return course

    @property
    def dates(self) -> list[Int[np.ndarray, ""]]:
        """From 0 for today to the last coupon date."""
        return [np.asarray(date) for date in range(int(np.asarray(self.terms.periods)) + 1)]

    def start(self, chunks: int) -> State:
        return _start(self.setting.factors, chunks)

    def arrive(
        self, states: State, date: ArrayLike, seed: UInt64[ArrayLike, ""], first_chunk: int = 0
    ) -> tuple[State, Snapshot]:
        """Chunks of paths on `date`, from their states on the date before."""
        chunks = first_chunk + np.arange(len(states.accrued))
        return over_chunks(_arrive, (chunks, states), self, date, seed)

    def moved(
        self, state: State, date: Array, seed: UInt64[Array, ""], most_steps: int | None = None
    ) -> State:
        """The same for one chunk, while tracing. Arriving today takes no time."""
        factors, length = self.setting.factors, self.terms.period * (date > 0)
        return advance(factors, state, length, self.steps[date], branch(seed, date), most_steps)


@light_jit(3)
def _tables(
    model: Model, terms: Terms, steps_per_year: float, length: int
) -> tuple[Setting, Array]:
    setting = setting_of(model, terms, length)
    return setting, step_counts(setting.factors, coupon_dates(terms, length), steps_per_year)


@light_jit(1)
def _start(factors: Factors, chunks: int) -> State:
    state = initial_state(factors, CHUNK)
    return jax.tree.map(lambda x: jnp.broadcast_to(x, (chunks, *x.shape)), state)


def _arrive(
    item: tuple[Array, State], course: Course, date: Array, seed: UInt64[Array, ""]
) -> tuple[State, Snapshot]:
    chunk, state = item
    state = course.moved(state, date, branch(seed, chunk))
    return state, look(course.terms, course.setting, state, date)
