"""The results as one Markdown table, under a line that says where they were measured."""

import contextlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

import jax

HEADER = ("work", "beside", "result", "must reach", "aim", "verdict", "compile", "peak memory")


def environment():
    devices = jax.devices()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    packages = ("wishart-jax", "jax", "scipy", "QuantLib")
    return (
        f"Device: {len(devices)} × {devices[0].device_kind}. Host: {_processor()}, {cores} cores, "
        f"{platform.system()}.\nPython {platform.python_version()}, "
        + ", ".join(f"{package} {version(package)}" for package in packages)
        + "."
    )


def table(rows):
    notes = [row.note for row in rows if row.note]
    marks = iter(range(1, len(notes) + 1))
    lines = [HEADER, *(_cells(row, f" [{next(marks)}]" if row.note else "") for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, tuple("-" * width for width in widths))
    text = [f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines]
    return "\n".join([*text, "", *(f"{n}. {note}" for n, note in enumerate(notes, 1))])


def verdict(row):
    if row.must_reach is not None and not row.reaches(row.must_reach):
        return "MISSED"
    if row.aim is not None and row.reaches(row.aim):
        return "aim met"
    return "" if row.must_reach is None else "met"


def _cells(row, mark):
    bound = "≤" if row.lower_is_better else "≥"
    gap = "" if row.unit.startswith("×") else " "
    return (
        row.work + mark,
        row.beside,
        f"{_rounded(row.figure)}{gap}{row.unit}",
        *(
            "" if goal is None else f"{bound} {_rounded(goal)}"
            for goal in (row.must_reach, row.aim)
        ),
        verdict(row),
        "" if row.compile_seconds is None else f"{row.compile_seconds:.1f} s",
        "" if row.peak_bytes is None else f"{row.peak_bytes / 1e6:,.0f} MB",
    )


def _rounded(figure):
    return f"{figure:,.0f}" if abs(figure) >= 100 else f"{figure:.3g}"


def _processor():
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
