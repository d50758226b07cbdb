"""The hypothesis tests of a ``Fit``, and its pseudo R²."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from pymc_simplex._typing import Label
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.tokens import label
from pymc_simplex.design.variables import Variable
from pymc_simplex.diagnostics.hypotheses import (
    HypothesisTest,
    chi_square_test,
    is_nested,
    quadratic_form,
)
from pymc_simplex.errors import ConvergenceWarning, DataError, listing, quoted, suggestion, warn
from pymc_simplex.families.proportion import ProportionFamily
from pymc_simplex.specification import Specification

if TYPE_CHECKING:
    from pymc_simplex.results.base import Result
    from pymc_simplex.results.fit import Fit

Terms: TypeAlias = str | Label | Sequence[str | Label]


def positions_of(fit: Fit, terms: Terms) -> list[int]:
    """The parameters that the named terms or columns stand for."""
    problem, spec = fit._problem, fit._spec
    known: dict[Label, list[int]] = {label: [i] for label, i in problem.positions.items()}
    for formula, parts in spec.formulas.items():
        for term, columns in spec.cells[formula].terms.items():
            known.update(
                {(part, term): [problem.positions[part, c] for c in columns] for part in parts}
            )
    is_label = isinstance(terms, tuple) and len(terms) == 2 and terms[0] in problem.terms
    found: list[int] = []
    for wanted in [terms] if isinstance(terms, str) or is_label else terms:
        part, name = wanted if isinstance(wanted, tuple) else (None, wanted)
        labels = [(p, t) for p, t in known if part in (None, p)]
        exact = [label for label in labels if _bare(label[1]) == _bare(name)]
        named = exact or [label for label in labels if label in _terms_of_column(spec, name)]
        matches = [i for label in named for i in known[label]]
        if named and not matches:
            raise ValueError(f"Empty cells leave no column of {wanted!r}, so it cannot be tested.")
        if not matches:
            names = dict.fromkeys(t for p, t in known if part in (None, p)) or problem.terms
            raise ValueError(
                f"The model has no term {wanted!r}.{suggestion(name, names)} It has "
                f"{quoted(names, 30)}."
            )
        found += matches
    if not found:
        raise ValueError("Name at least one term to test.")
    if untestable := [i for i in found if np.isnan(fit._nulls[i])]:
        raise ValueError(
            f"{listing(problem.names(untestable))} has no test of this kind. "
            "See its interval in conf_int()."
        )
    return list(dict.fromkeys(found))


def _terms_of_column(spec: Specification, name: str) -> list[Label]:
    """The terms made from this column of the data and no other, such as factor(grade)."""
    found = []
    for formula, parts in spec.formulas.items():
        encoder = spec.design.parts[formula].encoder
        for term, variables in _variables_by_term(encoder).items():
            columns = spec.design.columns_in(encoder.variables[i].source for i in variables)
            if list(map(_bare, columns)) == [_bare(name)]:
                found += [(part, term) for part in parts]
    return found


def _variables_by_term(encoder: Encoder) -> dict[str, set[int]]:
    found: dict[str, set[int]] = {}
    for term, product in encoder.products:
        found.setdefault(term, set()).update(i for i, _ in product)
    return found


def describe_test(spec: Specification, chosen: Sequence[int]) -> str:
    """The tested parameters, and where they apply if an untested interaction contains them."""
    tested = {spec.problem.labels[i] for i in chosen}
    places: dict[str, None] = {}
    for part in spec.family.parts:
        cells = spec.cells[spec.family.formula_of(part)]
        variables = _variables_by_term(cells.encoder)
        flags = {t: [(part, c) in tested for c in own] for t, own in cells.terms.items()}
        for inner, outer in itertools.permutations(variables, 2):
            is_inside = set() < variables[inner] < variables[outer]
            if is_inside and any(flags[inner]) and not all(flags[outer]):
                for i in sorted(variables[outer] - variables[inner]):
                    places[_origin(cells.encoder.variables[i])] = None
    names = listing(spec.problem.names(chosen))
    return f"{names}, {' and '.join(places)}" if places else names


def _origin(variable: Variable) -> str:
    """Where all the variable's columns are zero."""
    name = label(variable.source)
    if variable.levels is None:
        return f"at {name} = 0"
    if variable.scheme != "treatment":
        return f"averaged over the levels of {name}"
    return f"at {name} = {variable.levels[0] if variable.reference is None else variable.reference}"


def _bare(term: object) -> str:
    return str(term).replace(" ", "").replace("`", "")


def _warn_unconverged(*fits: Fit) -> None:
    if not all(fit.converged for fit in fits):
        warn(
            "A fit behind this figure did not converge, so it is not reliable.", ConvergenceWarning
        )


def wald_test(fit: Fit, terms: Terms) -> HypothesisTest:
    chosen = positions_of(fit, terms)
    names = fit._problem.names(chosen)
    _warn_unconverged(fit)
    value = quadratic_form(fit._theta - fit._nulls, fit._estimate.cov, chosen, names)
    return chi_square_test(
        value, len(chosen), f"Wald test of {describe_test(fit._spec, chosen)}", fit._df
    )


def score_test(fit: Fit, terms: Terms) -> HypothesisTest:
    _require_flat(fit, "score_test")
    chosen = positions_of(fit, terms)
    names, settings = fit._problem.names(chosen), fit._settings
    restricted = fit._refit(settings.holding(chosen, fit._nulls[chosen]))
    _warn_unconverged(restricted)
    # What ended on a bound stays there, so that only the tested terms have a score.
    bound = [fit._problem.positions[label] for label in restricted._held]
    values = np.where(np.isnan(restricted._theta), 0.0, restricted._theta)
    released = settings.holding(bound, values[bound]).holding(chosen, np.nan)
    step, cov = fit._estimator.expand(fit._problem, released, values)
    # With no score left in the other parameters, the score test is the Wald test of one step.
    value = quadratic_form(step, cov, chosen, names)
    return chi_square_test(
        value, len(chosen), f"Score test of {describe_test(fit._spec, chosen)}", fit._df
    )


def lr_test(large: Fit, small: Fit) -> HypothesisTest:
    for fit in (large, small):
        if not hasattr(fit, "_estimator"):
            raise TypeError(f"lr_test takes a Fit, not {type(fit).__name__}.")
        fit._require_likelihood("likelihood-ratio test")
        _require_flat(fit, "lr_test")
        if fit._problem.weights is not None:
            raise ValueError(
                "With sampling weights the likelihood ratio is not χ². Use wald_test or score_test."
            )
    require_same_rows({"this fit": large, "the smaller fit": small})
    df = large._size - small._size
    same_family = (large._family.key, large._family.options()) == (
        small._family.key,
        small._family.options(),
    )
    if (
        df <= 0
        or not same_family
        or not is_nested(
            small._problem, small._settings.fixed, large._problem, large._settings.fixed
        )
    ):
        raise ValueError(
            "The argument must be nested in this fit: the same family and link, with fewer terms. "
            "Call lr_test on the larger fit, or use ps.compare for models that are not nested."
        )
    _warn_unconverged(large, small)
    description = "Likelihood-ratio test"
    if large._problem.terms.get("group") != small._problem.terms.get("group"):
        description += " (conservative, since a variance of zero is on the boundary)"
    return chi_square_test(max(2 * (large.llf - small.llf), 0.0), df, description)


def _require_flat(fit: Fit, name: str) -> None:
    if fit._settings.penalty is not None:
        raise ValueError(f"{name} needs maximum likelihood fits. Refit with priors='flat'.")


def require_same_rows(results: dict[str, Result]) -> None:
    """Refuse results whose likelihoods are of different data."""

    def response(result: Result) -> np.ndarray:
        parts = result._family.components
        return result._problem.y[:, np.argsort(parts)] if parts else result._problem.y

    (first_name, first), *others = results.items()
    for name, result in others:
        if result.nobs != first.nobs:
            raise DataError(
                f"{first_name} used {first.nobs:,} rows and {name} used {result.nobs:,}. "
                "Fit both to the same rows: drop those that lack a column of either model first."
            )
        a, b = response(first), response(result)
        if a.shape != b.shape or not np.allclose(a, b, rtol=1e-9, atol=0):
            raise DataError(
                f"{first_name} and {name} have different responses or rows, so they do not compare."
            )
        weights = [
            np.ones(r.nobs) if r._problem.weights is None else r._problem.weights
            for r in (first, result)
        ]
        if not np.allclose(weights[0], weights[1], rtol=1e-9, atol=0):
            raise DataError(
                f"{first_name} and {name} have different weights, so they do not compare."
            )


def pseudo_rsquared(fit: Fit, kind: str) -> float:
    family, problem = fit._family, fit._problem
    if kind == "cox_snell":
        llf, names = fit.llf, [(part, "Intercept") for part in family.parts]
        if not set(names) <= set(problem.labels) or problem.blocks:
            raise ValueError(
                "Cox and Snell's R² needs an intercept in every part, and no group terms."
            )
        slopes = [
            i
            for label, i in problem.positions.items()
            if label[0] in family.parts and label not in names
        ]
        null = fit._estimator.fit(
            problem, replace(fit._settings.holding(slopes, 0.0), penalty=None)
        )
        return float(-np.expm1(2 * (null.llf - llf) / fit.nobs))
    if not isinstance(family, ProportionFamily):
        raise ValueError(
            "A composition has rsquared, by Aitchison's total variation, and kind='cox_snell'."
        )
    if kind == "link" and np.isin(problem.y, (0, 1)).any():
        raise ValueError("The link of a zero or one is infinite. Use kind='correlation'.")
    pair = (
        (family.link(problem.y), fit._fitted["mean"])
        if kind == "link"
        else (problem.y, family.predict("mean", fit._fitted))
    )
    cov = np.cov(pair, aweights=problem.weights)
    return float(cov[0, 1] ** 2 / (cov[0, 0] * cov[1, 1])) if np.ptp(pair[1]) > 0 else 0.0
