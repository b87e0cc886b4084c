"""`make bench`: prints every measure beside its target. Name some benchmarks to run only those."""

import importlib
import sys

from pensionguard_client.text.readable import aligned

BENCHMARKS = ("solver", "voluntary", "service", "reading", "basis", "fund", "expense", "billing")


def main(names: list[str]) -> None:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"there is no benchmark {min(unknown)!r}; choose from {', '.join(BENCHMARKS)}")
    rows = [("Measure", "Ratio", "Target", "Result", "Detail")]
    for name in names or BENCHMARKS:
        print(f"Measuring {name}...", file=sys.stderr)
        for each in importlib.import_module(f"benchmarks.{name}").measure():
            target = f"at {'most' if each.at_most else 'least'} {each.target:g}"
            rows.append(
                (each.name, f"{each.ratio:,.2f}", target, "met" if each.met else "MISSED", each.detail)
            )
    print(aligned(rows, (False, True, False, False, False)))


if __name__ == "__main__":
    main(sys.argv[1:])
