"""Which record holds an estimator's result."""

from pymc_simplex.fitting.choice import estimator_for
from pymc_simplex.fitting.estimate import Estimate, Settings
from pymc_simplex.inference.compositions import CompositionEstimate, SharesEstimate
from pymc_simplex.inference.estimators import GEEEstimate, QuasiEstimate
from pymc_simplex.inference.mixed import MixedCompositionEstimate, MixedEstimate
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.sgb import SGBEstimate
from pymc_simplex.priors.defaults import Priors
from pymc_simplex.problem.specification import Specification

_BY_ESTIMATOR = {
    "scoring": PointEstimate,
    "quadrature": MixedEstimate,
    "laplace": MixedEstimate,
    "chaser": QuasiEstimate,
    "gee": GEEEstimate,
    "quasi-likelihood": SharesEstimate,
    "sgb": SGBEstimate,
}
_FOR_COMPOSITIONS = {PointEstimate: CompositionEstimate, MixedEstimate: MixedCompositionEstimate}


def point_estimate(
    spec: Specification, priors: Priors, settings: Settings, estimate: Estimate
) -> PointEstimate:
    record = _BY_ESTIMATOR[estimator_for(spec.problem).key]
    if spec.family.axes:
        record = _FOR_COMPOSITIONS.get(record, record)
    return record(spec, priors, settings, estimate)
