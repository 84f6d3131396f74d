"""Run the benchmarks on whatever device JAX finds, and print one table."""

import argparse
import re
import sys
import traceback
from pathlib import Path

from .harness import in_fresh_process, rows_of
from .table import environment, table

FIRST = ("surface", "jacobian", "calibration")


def available():
    """The modules with a `run`, found without importing them."""
    names = [
        path.stem
        for path in sorted(Path(__file__).parent.glob("*.py"))
        if re.search(r"^def run\(", path.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    return sorted(names, key=lambda name: FIRST.index(name) if name in FIRST else len(FIRST))


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(available())} (default: all)")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that it runs")
    options = parser.parse_args()
    if unknown := set(options.names) - set(available()):
        parser.error(f"no benchmark {min(unknown)!r}. Choose from {', '.join(available())}.")
    rows, failed = [], []
    for name in options.names or available():
        print(f"running {name}", file=sys.stderr)
        try:
            rows += in_fresh_process(rows_of, name, options.quick)
        except Exception:
            traceback.print_exc()
            failed.append(name)
    print(environment(), end="\n\n")
    if options.quick:
        print("A quick run: the sizes are small and the figures are not comparable.\n")
    print(table(rows))
    return f"These benchmarks failed: {', '.join(failed)}." if failed else 0


if __name__ == "__main__":
    sys.exit(main())
