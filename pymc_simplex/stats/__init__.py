"""The simplex, simplex-t, ZOIS and SGB distributions in the style of ``scipy.stats``.

The public objects check their arguments. Beneath them, the ``*_kernels`` modules hold the bare
formulas, which the fitting code calls directly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pymc_simplex.stats._sgb import sgb
    from pymc_simplex.stats._simplex import simplex
    from pymc_simplex.stats._simplex_t import simplex_t
    from pymc_simplex.stats._zois import zois

__all__ = ["sgb", "simplex", "simplex_t", "zois"]


def __getattr__(name: str) -> Any:
    # Importing scipy.stats takes longer than most fits, which need only the kernels.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}._{name}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
