"""A model's unknowns, each given those before it: constants, coefficients, spreads and effects."""

from typing import NamedTuple

from pymc_simplex._typing import Tensor
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.sampling.coefficients import Coefficients, Constants, CovarianceConstants
from pymc_simplex.sampling.hierarchy import GroupEffects, GroupParameters
from pymc_simplex.sampling.unknown import Backend, Unknown
from pymc_simplex.sampling.whitening import Approximation


class Values(NamedTuple):
    parts: dict[str, Tensor]  #: As they are reported.
    constants: dict[str, Tensor]  #: By name, on their links' scales.
    effects: dict[int, Tensor]  #: By block.


def assemble(prior: JointPrior, approximation: Approximation, on: Backend) -> Values:
    problem, family, xp = prior.problem, prior.problem.distribution, on.xp
    values = Values({}, {}, {})
    earlier: list[Tensor] = []

    def add(part: str, unknown: Unknown, *parents: Tensor) -> None:
        if unknown.white_shape[0]:
            values.parts[part] = on.add(part, unknown, *parents)
        else:
            values.parts[part] = on.known(part, problem.reported(prior.fixed)[problem.slices[part]])

    of_constants = CovarianceConstants if prior.free[problem.correlations].any() else Constants
    for part, whitening in approximation.parts.items():
        is_constant, centre = part in family.constant_terms, whitening.centre
        shifts = {} if is_constant else family.location_shift(values.parts, xp)
        shift = [shifts[part]] if part in shifts else []
        if whitening.regression is not None:
            centre = centre + whitening.regression @ xp.concatenate(earlier)
        unknown = (of_constants if is_constant else Coefficients)(on, prior, part, whitening)
        add(part, unknown, centre, *shift)
        if unknown.white_shape[0]:
            earlier.append(unknown.straighten(values.parts[part], *shift))
    for i, constant in problem.constants.items():
        value = values.parts[constant.part][i - problem.slices[constant.part].start]
        values.constants[constant.name] = constant.link.forward(value, xp)
    if problem.blocks:
        add("group", GroupParameters(on, prior, approximation.theta))
    for index, form in approximation.effects.items():
        h = form.constant
        if earlier:
            h = h + form.by_parameter @ xp.concatenate(earlier)
        for other, (places, columns, weights) in form.by_effect.items():
            before = values.effects[other].reshape((-1,))[columns]
            h = h + on.totals(len(form.constant), places, weights, before)
        effects = GroupEffects(on, problem, index, form)
        values.effects[index] = on.add(
            index, effects, values.parts["group"], h.reshape(effects.shape)
        )
    return values
