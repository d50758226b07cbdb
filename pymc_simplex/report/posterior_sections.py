"""The sections of a posterior's dashboard that ArviZ draws."""

import numpy as np

from pymc_simplex.inference.posterior import PosteriorSample
from pymc_simplex.report import arviz_panels
from pymc_simplex.report.dashboard import MOST_PANELS, Panel, Section
from pymc_simplex.report.summary import TextTable

_MOST_TRACES = 12
_MOST_INTERVALS = 40
_SIMULATIONS = 40


def _chosen(result: PosteriorSample, positions: np.ndarray) -> tuple[np.ndarray, list[str]]:
    labels = [result.problem.labels[i] for i in positions]
    return result.chains[..., positions], [
        term if part == "group" else f"{part}: {term}" for part, term in labels
    ]


def estimates(result: PosteriorSample, tables: list[TextTable]) -> Section:
    problem, ranges = result.problem, np.zeros(len(result.fixed))
    for part, matrix in problem.rows.matrices.items():
        ranges[problem.slices[part]] = np.ptp(matrix, axis=0)
    # Intercepts and shapes are often far larger than slopes, whose intervals would then vanish.
    free = np.isnan(result.fixed)
    if not ranges[free].any():
        ranges[:] = 1.0
    shown = np.flatnonzero(free & (ranges > 0))[:_MOST_INTERVALS]
    draws, names = _chosen(result, shown)
    # So would the slope of a number in small units. A factor's columns keep a unit of 1.
    units = 10.0 ** np.trunc(np.log10(ranges[shown]))
    names = [
        name if unit == 1 else f"{name} (per {unit:,g})"
        for name, unit in zip(names, units, strict=True)
    ]
    lead = (
        "Posterior means and SDs on each part's own scale, with 95% credible intervals. R-hat "
        "should be below 1.01, and both effective sample sizes (ESS) above 400."
    )
    if len(shown) == _MOST_INTERVALS:
        lead += f" The figure shows the first {_MOST_INTERVALS} slopes."
    forest = arviz_panels.forest(draws * units, names)
    return Section("Estimates", lead, tables, [forest])


def sampler_checks(result: PosteriorSample) -> Section:
    free, stats = np.flatnonzero(np.isnan(result.fixed)), result.groups["sample_stats"]
    worst = np.sort(free[np.argsort(result.mixing["ess_bulk"].to_numpy()[free])][:_MOST_TRACES])
    lead = "Did the sampler explore the posterior?"
    if len(worst) < len(free):
        lead += f" These are the {len(worst)} parameters with the least effective sample size."
    draws, names = _chosen(result, worst)
    panels = [arviz_panels.trace(draws, names, stats["diverging"])]
    if draws.shape[0] > 1 and draws.shape[1] >= 20:
        panels.append(arviz_panels.rank(draws, names))
    return Section("Sampler checks", lead, panels=[*panels, arviz_panels.energy(stats)])


def model_checks(result: PosteriorSample, own_panels: list[Panel]) -> Section:
    names, has_masses = result.spec.response_names, bool(result.problem.distribution.point_masses)
    observed = result.problem.y.reshape(result.nobs, -1)
    simulated = result.draw(_SIMULATIONS, np.random.default_rng(result.seed)).reshape(
        _SIMULATIONS, *observed.shape
    )
    validation = result.cross_validate(with_pit=True) if result.has_loo else None
    panels: list[Panel] = []
    for k, name in enumerate(names[:MOST_PANELS]):
        panels.append(arviz_panels.predictive(name, observed[:, k], simulated[..., k], has_masses))
        if validation is not None:
            panels.append(
                arviz_panels.loo_pit(
                    name, np.asarray(validation.pit).reshape(observed.shape)[:, k], has_masses
                )
            )
    panels += own_panels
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
