"""Fitting every family that suits a response."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Label
from pymc_simplex.design.build import backtick_hint
from pymc_simplex.design.design import Design
from pymc_simplex.design.expressions import Context
from pymc_simplex.design.formula import split_formula, split_sum, without_groups, without_offsets
from pymc_simplex.design.table import Table, as_frame
from pymc_simplex.diagnostics.checks.ends import neglects_ends
from pymc_simplex.errors import DataError, FormulaError
from pymc_simplex.families import SGB, Dirichlet, FractionalMultinomial, LogisticNormal, QuasiBeta
from pymc_simplex.families.boundaries.base import ENDS
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.inference.ranking import Ranking
from pymc_simplex.models import proportions
from pymc_simplex.models.base import Model, announce, mean_size, proportion_design, quiet_fit
from pymc_simplex.models.boundaries import InflatedRegression, OrderedRegression
from pymc_simplex.models.compositions import composition_design, specify
from pymc_simplex.problem.specification import CLUSTER_OR_GROUPS, Specification
from pymc_simplex.results import FamilyComparison

_LAWS = {
    "simplex": proportions.SimplexRegression,
    "simplex-t": proportions.SimplexTRegression,
    "beta": proportions.BetaRegression,
    "logit-normal": proportions.LogitNormalRegression,
}
# The cases that a logistic regression needs for each coefficient (Peduzzi et al. 1996).
_CASES = 10


class _Candidates(NamedTuple):
    #: For each family, its model, and any larger ones to try if it neglects its zeros or ones.
    likelihoods: Mapping[str, Sequence[Callable[[], Model]]]
    name: str  #: That of the fallback.
    #: A model of the mean alone. It takes any such response, so what it refuses is wrong for all.
    fallback: Model
    fixed: dict[Label, float]


def compare_families(
    formula: str,
    data: Any,
    *,
    context: Context | None = None,
    weights: Any = None,
    cluster: Any = None,
) -> FamilyComparison:
    """Fit every family that suits the response, check each, and choose one.

    For one proportion they are the simplex, simplex-t, beta and logit-normal. With zeros or ones,
    each is fitted as an ordered model and as an inflated one, whose zeros and ones take the mean's
    fixed terms if there are ten cases for each coefficient, or if its check asks for them. The
    fractional logit stands beside them.

    For a composition they are the Dirichlet, which alone takes terms after a bar, the
    logistic-normal and the SGB, beside the fractional multinomial.

    Only the chosen fit's warnings are emitted. A family that fails to fit stops nothing.

    Parameters
    ----------
    formula, data, context, weights, cluster
        As in ``SimplexRegression``.

    Examples
    --------
    >>> import pymc_simplex as ps
    >>> study = ps.datasets.simulated_study()
    >>> formula = "recovery ~ age + dose + treatment | age"
    >>> found = ps.compare_families(formula, study)
    >>> found.table[["delta_aic", "ok"]].round(1)
                      delta_aic    ok
    family
    logit-normal            0.0  True
    simplex                 2.3  True
    simplex-t               3.4  True
    beta                    6.7  True
    fractional logit        NaN  True
    """
    frame, roles = as_frame(data), {"weights": weights, "cluster": cluster}
    with backtick_hint(formula, frame):
        is_composition = len(split_sum(split_formula(formula)[0])) > 1
    found = (_for_composition if is_composition else _for_proportion)(
        formula, frame, context, roles
    )
    fits: dict[str, PointEstimate] = {}
    failures: dict[str, str] = {}

    def attempt(name: str, makers: Sequence[Callable[[], Model]], **options: Any) -> None:
        outcome = _try_fit(makers[0], options)
        if isinstance(outcome, str):
            failures[name] = outcome
            return
        fits[name] = outcome
        for make in makers[1:]:
            if not neglects_ends(fits[name].check):
                break
            larger = _try_fit(make, options)
            if not isinstance(larger, str) and _aic(larger) < _aic(fits[name]):
                fits[name] = larger

    for name, makers in found.likelihoods.items():
        attempt(name, makers)
    attempt(found.name, [lambda: found.fallback], fixed=found.fixed, cov_type="bias_reduced")
    if not fits:
        raise DataError(f"No family could be fitted. For the {found.name}: {failures[found.name]}")
    ranking = Ranking(fits, failures, found.name)
    announce(fits[ranking.best])
    return FamilyComparison(ranking)


def _try_fit(make: Callable[[], Model], options: Mapping[str, Any]) -> PointEstimate | str:
    """The converged fit, or the reason why there is none."""
    try:
        fit = quiet_fit(make(), **options)
    except (ValueError, ArithmeticError) as error:
        return str(error)
    return fit if fit.estimate.converged else " ".join(fit.estimate.warnings)


def _aic(fit: PointEstimate) -> float:
    return fit.criteria(fit.estimate.llf)[0]


def _for_proportion(
    formula: str, frame: pd.DataFrame, context: Context | None, roles: dict[str, Any]
) -> _Candidates:
    design = proportion_design(formula, frame, context, ("mean", "dispersion"), **roles)
    fractional = Model(Specification(_without_groups(design), QuasiBeta()))
    likelihoods = {
        name: [partial(model, formula, frame, context=context, **roles) for model in models]
        for name, models in _proportion_models(design).items()
    }
    return _Candidates(likelihoods, "fractional logit", fractional, {("variance", "power"): 1.0})


def _for_composition(
    formula: str, frame: pd.DataFrame, context: Context | None, roles: dict[str, Any]
) -> _Candidates:
    design = composition_design(formula, frame, context, ["mean", "precision"], **roles)
    fractional = Model(specify(_without_groups(design), FractionalMultinomial))
    likelihoods = {
        "dirichlet": [lambda: Model(specify(design, Dirichlet))],
        "logistic-normal": [lambda: Model(specify(_mean_alone(design), LogisticNormal))],
        "sgb": [lambda: Model(specify(_mean_alone(design), SGB))],
    }
    return _Candidates(likelihoods, "fractional multinomial", fractional, {})


def _proportion_models(design: Design) -> dict[str, list[Callable[..., Model]]]:
    y = design.numbers(design.response[0])
    counts = {end: np.sum(y == at) for end, at in ENDS.items() if (y == at).any()}
    if not counts:
        return {law: [model] for law, model in _LAWS.items()}
    terms = without_offsets(without_groups(design.parts["mean"].text))
    inside, needed = np.sum((y > 0) & (y < 1)), _CASES * mean_size(design)
    common = [end for end, count in counts.items() if min(count, inside) >= needed]
    rare = [end for end in counts if end not in common]
    choices: list[dict[str, Any]] = [
        dict.fromkeys([*common, *added], f"~ {terms}")
        for size in range(len(rare) + 1)
        for added in combinations(rare, size)
    ]
    found: dict[str, list[Callable[..., Model]]] = {
        f"ordered {law}": [partial(OrderedRegression, family=law)] for law in _LAWS
    }
    for law in _LAWS:
        found[f"inflated {law}"] = [partial(InflatedRegression, family=law, **e) for e in choices]
    return found


def _mean_alone(design: Design) -> Design:
    """The same rows, without the terms after the bar."""
    mean = design.parts["mean"]
    return replace(
        design, formula=f"{' + '.join(design.response)} ~ {mean.text}", parts={"mean": mean}
    )


def _without_groups(design: Design) -> Design:
    """The mean's fixed terms alone, clustered on the grouping factor with the fewest levels."""
    mean, table, roles = design.parts["mean"], design.table, dict(design.roles)
    if groupings := [grouping for part in design.parts.values() for grouping in part.groupings]:
        if "cluster" in roles:
            raise FormulaError(CLUSTER_OR_GROUPS)
        grouping = min(groupings, key=lambda own: len(own.levels))
        roles["cluster"] = grouping.factor[0]
        if len(grouping.factor) > 1:
            labels = pd.Categorical(
                np.take(grouping.level_names, grouping.codes(table, design.context))
            )
            table = Table({**table.columns, grouping.name: labels}, table.index, table.zones)
            roles["cluster"] = f"`{grouping.name}`"
    mean = replace(mean, text=without_groups(mean.text), groupings=[])
    return _mean_alone(replace(design, table=table, parts={"mean": mean}, roles=roles))
