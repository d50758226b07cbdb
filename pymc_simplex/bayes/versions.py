"""What differs between PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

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


def is_before(package: str, major: int) -> bool:
    return int(version(package).split(".")[0]) < major


def sampler_options(options: dict[str, Any]) -> dict[str, Any]:
    """``pm.sample``'s options, with those of the NUTS step where this version reads them."""
    options, nuts = dict(options), dict(options["nuts"])
    if not is_before("pymc", 6):
        return options
    del options["nuts"]
    if options["nuts_sampler"] == "pymc":
        return {**options, **nuts}
    if "initvals" in options:
        raise ValueError("Under PyMC 5, nutpie ignores initvals. Pass nuts_sampler='pymc' as well.")
    if options["nuts_sampler"] == "nutpie":
        if "max_treedepth" in nuts:
            nuts["maxdepth"] = nuts.pop("max_treedepth")
        if "cores" in options:
            nuts["cores"] = options.pop("cores")
    return {**options, "target_accept": nuts.pop("target_accept"), "nuts_sampler_kwargs": nuts}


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
