"""Whether Laplace's approximation is good enough."""

from collections.abc import Iterator

import numpy as np

from pymc_simplex.diagnostics.checks.evidence import Evidence
from pymc_simplex.diagnostics.checks.outcome import Item
from pymc_simplex.fitting.mixed.estimator import Quadrature

# A bias of this many standard errors makes a one-sided test at 2.5% reject twice as often.
_MOST_SHIFT = 0.3


def approximation(evidence: Evidence) -> Iterator[Item]:
    if evidence.laplace_shifts is None:
        return
    problem, worst = evidence.problem, int(np.argmax(np.abs(evidence.laplace_shifts)))
    shift, remedy = float(evidence.laplace_shifts[worst]), "use sample()"
    if not Quadrature.obstacle(problem):
        remedy = "use integration='quadrature', or sample()"
    part, term = problem.labels[worst]
    name = term if part == "group" else f"{term} ({part})"
    finding = (
        f"Laplace's approximation is too poor here: it puts {name} "
        f"roughly {abs(shift):.1f} standard errors too {'low' if shift > 0 else 'high'}; {remedy}."
    )
    measure, size = "standard errors that the approximation makes", abs(shift)
    yield Item("Laplace", measure, size, _MOST_SHIFT, "" if size <= _MOST_SHIFT else finding)
