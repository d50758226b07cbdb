"""The options of ``sample``, gathered and checked before anything is compiled.

The samplers report an unknown option only after compiling, and PyMC 5 may not report it at all.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

from pymc_simplex.errors import check_choice, check_count, suggestion, warn
from pymc_simplex.sampling.versions import JAX_OPTIONS, TREE_DEPTH, is_before

#: The options that nutpie can take without ``pm.sample`` in between.
DIRECT = {"draws", "tune", "chains", "cores", "random_seed", "progressbar", "nuts_sampler", "nuts"}
#: Settings of nutpie that are about compiling, which only ``pm.sample`` passes on.
COMPILING = {"backend", "gradient_backend"}
# The settings that every sampler takes under the same name.
_COMMON = {"target_accept", "max_treedepth"}
# These would change what comes back, and a ``Posterior`` needs all of it.
_RESERVED = {
    "model",
    "var_names",
    "return_inferencedata",
    "idata_kwargs",
    "trace",
    "discard_tuned_samples",
    "blocking",
    "return_raw_trace",
}
# The samplers' names for what ``sample`` sets from its own arguments.
_OWN_ARGUMENTS = {
    "draws": "draws",
    "num_draws": "draws",
    "tune": "tune",
    "num_tune": "tune",
    "chains": "chains",
    "num_chains": "chains",
    "seed": "random_seed",
    "progress_bar": "progressbar",
    "target_accept_prob": "target_accept",
    "target_acceptance_rate": "target_accept",
}
# ``pm.sample`` takes these with any sampler, but only its own sampler uses them.
_ONLY_PYMC = {"init", "n_init", "jitter_max_retries", "callback", "mp_ctx", "step"}


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with all the settings of the NUTS step under ``nuts``."""
    options = {"nuts_sampler": "nutpie", **given}
    if options["nuts_sampler"] is None:
        options["nuts_sampler"] = "pymc" if _ONLY_PYMC & set(options) else "nutpie"
    sampler = options["nuts_sampler"]
    check_choice("nuts_sampler", sampler, list(TREE_DEPTH))

    nuts = _pop_dict(options, "nuts_sampler_kwargs") | _pop_dict(options, "nuts")
    nuts |= _pop_dict(nuts, "nuts_kwargs")
    if "cores" in nuts:
        options["cores"] = nuts.pop("cores")
    if TREE_DEPTH[sampler] in nuts:
        nuts["max_treedepth"] = nuts.pop(TREE_DEPTH[sampler])
    if reserved := sorted(_RESERVED & {*options, *nuts}):
        raise TypeError(f"sample() takes no {reserved[0]}. For full control, sample to_pymc().")
    # PyMC's own sampler takes all its settings as plain keywords too.
    for name in set(options) & (_settings("pymc") if sampler == "pymc" else _COMMON):
        nuts[name] = options.pop(name)

    _check_names(options, sampler)
    _check_settings(nuts, sampler)
    if not 0 < nuts.get("target_accept", 0.5) < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {nuts['target_accept']!r}.")
    if "max_treedepth" in nuts:
        check_count("max_treedepth", nuts["max_treedepth"])
    if options.get("cores") is not None:
        check_count("cores", options["cores"])
    return {**options, "nuts": nuts}


def _pop_dict(options: dict[str, Any], name: str) -> dict[str, Any]:
    value = options.pop(name, None) or {}
    if not isinstance(value, Mapping):
        raise TypeError(f"{name} must be a dict of the sampler's settings, not {value!r}.")
    return dict(value)


def _check_names(options: Collection[str], sampler: str) -> None:
    """Refuse a keyword that ``pm.sample`` lacks, and warn of one that the sampler ignores."""
    if set(options) <= DIRECT:
        return
    import pymc as pm

    known, only_pymc = _parameters(pm.sample) | DIRECT | _COMMON, set(_ONLY_PYMC)
    if is_before("pymc", 6):
        known.add("start")
        only_pymc.add("compile_kwargs")
    for name in options:
        if name not in known and _is_setting(name, sampler):
            raise TypeError(f"{name} is a setting of {sampler}. Pass it as nuts={{{name!r}: ...}}.")
        if name not in known:
            close = suggestion(name, (known - _RESERVED) | {"priors", "fixed"})
            raise TypeError(f"sample() has no option {name!r}.{close}")
        if name in only_pymc and sampler != "pymc":
            warn(f"{sampler} does not use {name}. Pass nuts_sampler='pymc' as well.")


def _check_settings(nuts: Collection[str], sampler: str) -> None:
    for name in nuts:
        if name in _OWN_ARGUMENTS:
            raise TypeError(f"nuts takes no {name!r}. Pass {_OWN_ARGUMENTS[name]} to sample().")
        if not _is_setting(name, sampler):
            close = suggestion(name, _settings(sampler))
            raise TypeError(f"The sampler {sampler} has no setting {name!r}.{close}")


def _is_setting(name: str, sampler: str) -> bool:
    if name in _COMMON or name in _settings(sampler):
        return True
    if sampler != "nutpie":
        return False
    from nutpie._lib import PyNutsSettings

    # nutpie has no full list of its settings, but it objects to the name before the value.
    try:
        setattr(PyNutsSettings.Diag(0), name, None)
    except Exception as error:
        return not isinstance(error, AttributeError)
    return True


def _settings(sampler: str) -> set[str]:
    """The names of the installed sampler's settings."""
    if sampler == "nutpie":
        import nutpie

        names = _parameters(nutpie.sample) - {"compiled_model"} | COMPILING
        names |= {"low_rank_modified_mass_matrix", "transform_adapt", "use_grad_based_mass_matrix"}
        names |= {"maxdepth", "mindepth", "initial_step", "max_energy_error", "store_divergences"}
    elif sampler == "pymc":
        from pymc.step_methods.hmc.base_hmc import BaseHMC
        from pymc.step_methods.hmc.nuts import NUTS

        names = _parameters(NUTS.__init__, BaseHMC.__init__) - {"self", "vars"}
    elif sampler == "numpyro":
        from numpyro.infer import NUTS as NumPyroNUTS

        names = _parameters(NumPyroNUTS) - {"potential_fn"} | JAX_OPTIONS
    else:
        import blackjax

        names = _parameters(
            blackjax.window_adaptation, blackjax.nuts.differentiable, blackjax.hmc.differentiable
        )
        names = names - {"logdensity_fn", "step_size", "inverse_mass_matrix"} | JAX_OPTIONS
    return (names | _COMMON) - _RESERVED - set(_OWN_ARGUMENTS)


def _parameters(*functions: Callable[..., Any]) -> set[str]:
    return {
        name
        for function in functions
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
