"""What differs between the samplers, and between PyMC 5 and 6 with their ArviZ 0 and 1."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import xarray as xr

# nutpie's names for the sampler's statistics, and PyMC's, which ArviZ documents.
_STATISTICS = {
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
}
#: Each sampler's name for ``max_treedepth``.
TREE_DEPTH = {
    "nutpie": "maxdepth",
    "pymc": "max_treedepth",
    "numpyro": "max_tree_depth",
    "blackjax": "max_num_doublings",
}
#: The settings that PyMC keeps for itself when it runs NumPyro or BlackJAX.
JAX_OPTIONS = {
    "jitter",
    "keep_untransformed",
    "chain_method",
    "postprocessing_backend",
    "postprocessing_vectorize",
    "postprocessing_chunks",
}


def is_before(package: str, major: int) -> bool:
    return int(version(package).split(".")[0]) < major


def nuts_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of the NUTS step, under the chosen sampler's own names."""
    renamed = {"max_treedepth": TREE_DEPTH[options["nuts_sampler"]]}
    return {renamed.get(name, name): value for name, value in options["nuts"].items()}


def sampler_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """``pm.sample``'s options, with those of the NUTS step where this version reads them."""
    options, nuts = dict(given), nuts_settings(given)
    del options["nuts"]
    if not is_before("pymc", 6):
        return {**options, "nuts": nuts}
    if options["nuts_sampler"] == "pymc":
        return {**options, **nuts}
    options["target_accept"] = nuts.pop("target_accept")
    if options["nuts_sampler"] != "nutpie":
        for_pymc = {name: nuts.pop(name) for name in JAX_OPTIONS & set(nuts)}
        return {**options, "nuts_sampler_kwargs": {**for_pymc, "nuts_kwargs": nuts}}
    if "initvals" in options:
        raise ValueError("Under PyMC 5, nutpie ignores initvals. Pass nuts_sampler='pymc' as well.")
    if "cores" in options:
        nuts["cores"] = options.pop("cores")
    return {**options, "nuts_sampler_kwargs": nuts}


def as_groups(result: Any) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the sampler's statistics, the same whichever sampler and version ran."""
    posterior, stats = (
        group.to_dataset() if isinstance(group, xr.DataTree) else group
        for group in (result["posterior"], result["sample_stats"])
    )
    stats = stats.rename(
        {old: new for old, new in _STATISTICS.items() if old in stats and new not in stats}
    )
    plain = [
        name for name, v in stats.items() if v.dims == ("chain", "draw") and v.dtype.kind in "biuf"
    ]
    for group in (posterior, stats):
        group.attrs = {k: v for k, v in group.attrs.items() if type(v) in (str, int, float)}
    return posterior, stats[plain]
