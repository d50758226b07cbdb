"""Default priors, and the user's overrides of them."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Label
from pymc_simplex.errors import check_choice, listing
from pymc_simplex.priors.prior import AdjustedPrior, Prior
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import typical_spreads

Priors = dict[Label, Prior]
PriorChoice = str | Mapping[Any, Prior]

FLAT = Prior("Flat")


def default_priors(problem: Problem) -> Priors:
    """Weakly informative priors that do not depend on any predictor's units."""
    family, priors = problem.distribution, {}
    for part in family.parts:
        scales = family.prior_scales(part)
        for term, size in zip(problem.terms[part], np.diag(problem.factors[part]), strict=True):
            # Without an intercept, the terms must carry the predictor's level as well.
            has_level = term == "Intercept" or "Intercept" not in problem.terms[part]
            mu = scales.centre if term == "Intercept" else 0.0
            sigma = (scales.spread if has_level else scales.slope) / size
            priors[part, term] = AdjustedPrior("Normal", mu=mu, sigma=sigma)
    constants = {c.label: Prior(c.prior[0], **c.prior[1]) for c in family.constants}
    every = {**priors, **constants, **_group_priors(problem)}
    return {label: every[label] for label in problem.labels}


def _group_priors(problem: Problem) -> Priors:
    priors, sizes = {}, typical_spreads(problem)
    for block in problem.blocks:
        for members in block.sets:
            terms = block.set_terms(members)
            priors.update({("group", term): Prior("LKJ", eta=2) for term in terms})
            for k, term in zip(members, terms, strict=False):
                scale = problem.distribution.prior_scales(block.effects[k][0]).slope
                size = sizes[problem.positions["group", term]]
                priors["group", term] = Prior("HalfNormal", sigma=0.6 * scale * size)
    return priors


def resolve_priors(problem: Problem, choice: PriorChoice) -> Priors:
    """A prior for every parameter. An entry for one term overrules the entry for its part."""
    if not isinstance(choice, Mapping):
        check_choice("priors, unless a dict,", choice, ("flat", "default"))
        return (
            default_priors(problem) if choice == "default" else dict.fromkeys(problem.labels, FLAT)
        )
    priors = default_priors(problem)
    for key, prior in sorted(choice.items(), key=lambda item: isinstance(item[0], tuple)):
        if not isinstance(prior, Prior):
            raise TypeError(f"The prior for {key!r} must be a ps.Prior, not {prior!r}.")
        labels = [label for label in problem.labels if key in (label, label[0])]
        if not labels:
            raise ValueError(unknown_key("priors", key, problem, parts=True))
        suited = [label for label in labels if _suits(prior, problem.limits(label))]
        if not suited:
            raise ValueError(
                f"{prior} is no prior for {key!r}: correlations take LKJ or Flat, and nothing else "
                "takes LKJ."
            )
        priors.update(dict.fromkeys(suited, prior))
    return priors


def flat_among(priors: Priors, labels: Sequence[Label]) -> Array:
    """Whether each parameter's prior is improper."""
    return np.array([priors[label].name in ("Flat", "HalfFlat") for label in labels])


def _suits(prior: Prior, limits: tuple[float, float]) -> bool:
    return prior == FLAT or (prior.name == "LKJ") == (limits == (-1, 1))


def unknown_key(option: str, key: Any, problem: Problem, *, parts: bool = False) -> str:
    """A message that lists the keys which the option does take."""
    valid = [*(map(repr, problem.terms) if parts else ()), *map(repr, problem.labels)]
    term = key[-1] if isinstance(key, tuple) and key else key
    by_name: dict[str, list[Any]] = {part.lower(): [part] for part in problem.terms if parts}
    for label in problem.labels:
        by_name.setdefault(label[1].lower(), []).append(label)
    names = difflib.get_close_matches(str(term).lower(), by_name, n=1)
    close = f" Did you mean {' or '.join(map(repr, by_name[names[0]]))}?" if names else ""
    return f"{option} has the unknown key {key!r}.{close} The valid keys are {listing(valid, 60)}."
