"""Print the comparisons as Markdown tables. Arguments choose some of them, by name."""

import os
import platform
import sys
from importlib.metadata import version

from benchmarks import distribution, findings, fits, mixed, sampling, scaling

COMPARISONS = {
    "large": fits.large,
    "small": fits.small,
    "bootstrap": fits.bootstrap,
    "many": fits.many,
    "repeated": fits.repeated,
    "mixed": mixed.against_glmmtmb,
    "effects": findings.effects,
    "nuts": sampling.efficiency,
    "fresh": sampling.fresh_process,
    "distribution": distribution.functions,
}
GROWTH = {"scaling": scaling.growth, "groups": scaling.groups, "compositions": scaling.compositions}
HEADERS = {
    "| Work | Ours | Baseline | Times better | Target | |\n|---|--:|--:|--:|--:|---|": COMPARISONS,
    "| Work | Time | At ten times | Time grows | Memory grows |\n|---|--:|--:|--:|--:|": GROWTH,
}


def main(chosen: list[str]) -> None:
    if unknown := set(chosen) - {*COMPARISONS, *GROWTH}:
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(COMPARISONS | GROWTH)}.")
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "pymc", "statsmodels", "bambi")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(libraries)
    for header, table in HEADERS.items():
        if names := [name for name in table if name in chosen or not chosen]:
            print(f"\n{header}")
        for name in names:
            for row in table[name]():
                print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
