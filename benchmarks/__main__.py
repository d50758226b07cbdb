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
    "dashboards": sampling.dashboards,
    "distribution": distribution.functions,
}
GROWTH = {"scaling": scaling.growth, "groups": scaling.groups, "compositions": scaling.compositions}
ON_REQUEST = {"posterior": sampling.many_groups}
HEADERS = {
    "| Work | Ours | Baseline | Times better | Target | |\n|---|--:|--:|--:|--:|---|": COMPARISONS,
    "| Work | Time | At ten times | Time grows | Memory grows |\n|---|--:|--:|--:|--:|": GROWTH,
    "| Posterior | Sampling | Dashboard | Memory | |\n|---|--:|--:|--:|---|": ON_REQUEST,
}


def main(chosen: list[str]) -> None:
    known = COMPARISONS | GROWTH | ON_REQUEST
    if unknown := set(chosen) - set(known):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(known)}.")
    chosen = chosen or [*COMPARISONS, *GROWTH]
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "pymc", "statsmodels", "bambi")
    )
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(libraries)
    for header, table in HEADERS.items():
        if names := [name for name in table if name in chosen]:
            print(f"\n{header}")
        for name in names:
            for row in table[name]():
                print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
