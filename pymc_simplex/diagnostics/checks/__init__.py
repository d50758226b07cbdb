"""Whether a result's conclusions can be trusted."""

from pymc_simplex.diagnostics.checks.evidence import Evidence
from pymc_simplex.diagnostics.checks.outcome import NOT_CONVERGED, Check
from pymc_simplex.diagnostics.checks.run import run_checks

__all__ = ["NOT_CONVERGED", "Check", "Evidence", "run_checks"]
