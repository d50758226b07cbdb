"""All the checks, in the order of their findings."""

import numpy as np

from pymc_simplex.diagnostics.checks import errors, means
from pymc_simplex.diagnostics.checks.approximation import approximation
from pymc_simplex.diagnostics.checks.ends import ends
from pymc_simplex.diagnostics.checks.evidence import Evidence
from pymc_simplex.diagnostics.checks.handful import handful
from pymc_simplex.diagnostics.checks.outcome import Check
from pymc_simplex.diagnostics.checks.rows import Sample, Scores
from pymc_simplex.diagnostics.checks.sample_size import too_few


def run_checks(evidence: Evidence) -> Check:
    with np.errstate(all="ignore"):
        sample = Sample.of(evidence)
        scores = Scores.of(evidence, sample)
        return Check(
            (
                *approximation(evidence),
                *means.bias(evidence),
                *ends(evidence),
                *errors.understated(evidence, sample, scores),
                *errors.uneven(evidence, sample, scores),
                *too_few(evidence, sample, scores),
                *handful(evidence, sample, scores),
            )
        )
