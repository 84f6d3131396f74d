"""What every benchmark shares: a row of the table, interleaved timing and peak memory.

A benchmark is a module of this package with `run(quick: bool) -> list[Row]`.
"""

import contextlib
import importlib
import multiprocessing
import os
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax

# A timed stretch is at least this long, so that the clock and the scheduler do not show in it.
SHORTEST_STRETCH = 0.05


@dataclass(frozen=True, kw_only=True)
class Row:
    """One line of the table. `must_reach` and `aim` are in the unit of `figure`."""

    work: str
    beside: str = ""
    figure: float
    unit: str = "× faster"
    must_reach: float | None = None
    aim: float | None = None
    lower_is_better: bool = False
    compile_seconds: float | None = None
    peak_bytes: int | None = None
    note: str = ""

    def reaches(self, target):
        return self.figure <= target if self.lower_is_better else self.figure >= target


@dataclass(frozen=True)
class FirstCall:
    """A piece of work run for the first time, and once more."""

    result: Any
    seconds: float
    repeat_seconds: float
    peak_bytes: int | None

    @property
    def compile_seconds(self):
        """Tracing and compiling: what the first call cost beyond the second."""
        return max(self.seconds - self.repeat_seconds, 0.0)

    @property
    def costs(self):
        """The last two columns of a `Row`, as keyword arguments."""
        return {"compile_seconds": self.compile_seconds, "peak_bytes": self.peak_bytes}


def in_fresh_process(function, *arguments):
    """`function(*arguments)` where nothing is compiled, cached or allocated yet."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, initializer=_configure) as pool:
        return pool.submit(function, *arguments).result()


def _configure():
    # A benchmark that starts other processes must leave them room on a GPU.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)


def rows_of(name, quick):
    # Whatever a benchmark prints is progress; standard output is for the table.
    with contextlib.redirect_stdout(sys.stderr):
        return importlib.import_module(f"{__package__}.{name}").run(quick)


def timed(work):
    """The result of `work()`, once the device has finished it, and the seconds it took."""
    start = time.perf_counter()
    result = jax.block_until_ready(work())
    return result, time.perf_counter() - start


def first_call(work):
    """Run `work()` twice, for its result, compile time and peak memory."""
    reset_peak_memory()
    result, seconds = timed(work)
    return FirstCall(result, seconds, timed(work)[1], peak_memory())


def interleaved(*works, rounds=9):
    """The median seconds of one call of each piece of work, already compiled.

    The pieces take turns, so that a change in the machine's load or clock falls on all alike.
    """
    repeats = [max(1, round(SHORTEST_STRETCH / timed(work)[1])) for work in works]
    samples = [[] for _ in works]
    for _ in range(rounds):
        for work, count, seconds in zip(works, repeats, samples, strict=True):
            seconds.append(sum(timed(work)[1] for _ in range(count)) / count)
    return [statistics.median(seconds) for seconds in samples]


@contextlib.contextmanager
def compilations():
    """A list that gains the duration of each XLA compilation made inside the block."""
    durations = []

    def listen(event, seconds, **_):
        if event == "/jax/core/compile/backend_compile_duration":
            durations.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield durations
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def reset_peak_memory():
    """Start the peak afresh from present use. Only Linux can; elsewhere it runs on."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory():
    """Peak bytes: an accelerator's own count, or else this whole process, with JAX itself."""
    if counts := jax.local_devices()[0].memory_stats():
        return counts.get("peak_bytes_in_use")
    with contextlib.suppress(OSError):
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return None


def duration(seconds):
    """A time in the unit that suits it, for a row's note."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
