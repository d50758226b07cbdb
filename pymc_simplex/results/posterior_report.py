"""What a posterior's dashboard holds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymc_simplex.report import arviz_panels
from pymc_simplex.report.dashboard import Panel, Section, Verdict
from pymc_simplex.results import plots

if TYPE_CHECKING:
    from pymc_simplex.results.posterior import Posterior

_MOST_TRACES = 12
_MOST_INTERVALS = 40
_SIMULATIONS = 40


def posterior_report(result: Posterior) -> tuple[Verdict, list[Section]]:
    checks = _model_checks(result)
    diagnosis = result.diagnose()
    cautions = (*result._identification.cautions, *diagnosis.cautions)
    tone = "bad" if diagnosis.problems else "caution" if cautions else "good"
    verdict = Verdict(tone, diagnosis.verdict, diagnosis.evidence, diagnosis.problems + cautions)
    return verdict, [
        plots.priors_section(result, result._held),
        _estimates(result),
        *plots.effects_section(result),
        *plots.groups_section(result),
        _sampler_checks(result),
        checks,
    ]


def _chosen(result: Posterior, positions: np.ndarray) -> tuple[np.ndarray, list[str]]:
    labels = [result._problem.labels[i] for i in positions]
    return result._chains[..., positions], [
        term if part == "group" else f"{part}: {term}" for part, term in labels
    ]


def _estimates(result: Posterior) -> Section:
    problem, spreads = result._problem, np.zeros(len(result._fixed))
    for part, matrix in problem.rows.matrices.items():
        spreads[problem.slices[part]] = matrix.std(axis=0)
    # Intercepts and shapes are often far larger than slopes, whose intervals would then vanish.
    free = np.isnan(result._fixed)
    if not spreads[free].any():
        spreads[:] = 1.0
    shown = np.flatnonzero(free & (spreads > 0))[:_MOST_INTERVALS]
    draws, names = _chosen(result, shown)
    lead = (
        "Posterior means and SDs on each part's own scale, with 95% credible intervals. R-hat "
        "should be below 1.01, and both effective sample sizes (ESS) above 400."
    )
    forest = arviz_panels.forest(draws * spreads[shown], names)
    return Section("Estimates", lead, result.summary()._tables(), [forest])


def _sampler_checks(result: Posterior) -> Section:
    free, stats = np.flatnonzero(np.isnan(result._fixed)), result._groups["sample_stats"]
    worst = np.sort(free[np.argsort(result._mixing["ess_bulk"].to_numpy()[free])][:_MOST_TRACES])
    lead = "Did the sampler explore the posterior?"
    if len(worst) < len(free):
        lead += f" These are the {len(worst)} parameters with the least effective sample size."
    draws, names = _chosen(result, worst)
    panels = [arviz_panels.trace(draws, names, stats["diverging"])]
    if draws.shape[0] > 1 and draws.shape[1] >= 20:
        panels.append(arviz_panels.rank(draws, names))
    return Section("Sampler checks", lead, panels=[*panels, arviz_panels.energy(stats)])


def _model_checks(result: Posterior) -> Section:
    names, has_masses = result._spec.response_names, bool(result._family.point_masses)
    observed = result._problem.y.reshape(result.nobs, -1)
    simulated = result._simulate(_SIMULATIONS, np.random.default_rng(result._seed)).reshape(
        _SIMULATIONS, *observed.shape
    )
    validation = result._cross_validate(with_pit=True) if result._has_loo else None
    panels: list[Panel] = []
    for k, name in enumerate(names):
        panels.append(arviz_panels.predictive(name, observed[:, k], simulated[..., k], has_masses))
        if validation is not None:
            panels.append(
                arviz_panels.loo_pit(
                    name, np.asarray(validation.pit).reshape(observed.shape)[:, k], has_masses
                )
            )
    panels += result._check_panels()
    lead = "Does the model describe the data?"
    if validation is None:
        return Section(
            "Model checks",
            f"{lead} Leave-one-out checks need unweighted rows and 100 draws.",
            panels=panels,
        )
    lead += (
        f" Its leave-one-out score (ELPD) is {validation.elpd.elpd:.1f} ± {validation.elpd.se:.1f}."
    )
    return Section("Model checks", lead, panels=[*panels, arviz_panels.pareto_k(validation.elpd)])
