"""Print pip constraints that pin each requirement in pyproject.toml to its lower bound.

Unlike uv's ``--resolution lowest-direct``, they work with pip too, and a bound that cannot be
installed is an error, where uv would quietly take a later release.
"""

import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = [own for name, own in project["optional-dependencies"].items() if name != "dev"]

for group in [project["dependencies"], *extras]:
    requirements = [Requirement(line) for line in group]
    applying = [r for r in requirements if r.marker is None or r.marker.evaluate()]
    for name in sorted({r.name for r in applying} - {project["name"]}):
        clauses = [clause for r in applying if r.name == name for clause in r.specifier]
        bounds = [clause.version for clause in clauses if clause.operator == ">="]
        if len(bounds) != 1:
            sys.exit(f"pyproject.toml must give {name} one lower bound, as {name}>=version.")
        print(f"{name}=={bounds[0]}")
