"""The reports of fits with group terms."""

from pymc_simplex.inference.mixed import MixedCompositionEstimate
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.report.compositions import CompositionReport
from pymc_simplex.report.fits import LikelihoodReport

# An error in the log-likelihood beyond this is worth a reader's attention.
_NOTABLE = 0.05


def _notes(fit: PointEstimate) -> list[str]:
    notes = []
    if abs(fit.llf_error) > _NOTABLE:
        notes.append(
            f"Laplace's approximation makes the log-likelihood about {abs(fit.llf_error):.2g} too "
            f"{'low' if fit.llf_error > 0 else 'high'}. AIC and BIC are off by twice that."
        )
    has_profile = fit.estimate.converged and not fit.settings.is_sandwich
    if has_profile and fit.settings.free[fit.problem.slices["group"]].any():
        notes.append("The spreads' intervals are rough. conf_int(method='profile') gives better.")
    return notes


class MixedReport(LikelihoodReport):
    def notes(self) -> list[str]:
        return [*super().notes(), *_notes(self.inference)]


class MixedCompositionReport(CompositionReport[MixedCompositionEstimate]):
    def notes(self) -> list[str]:
        return [*super().notes(), *_notes(self.inference)]
