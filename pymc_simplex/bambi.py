"""Simplex and ZOIS families for Bambi, which is an optional dependency."""

from typing import Any

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions import ZOIS, Simplex

__all__ = ["simplex_family", "zois_family"]

# The dispersion of real data runs from under 1 to several hundred, so its prior is wide in the log.
_DISPERSION = ("LogNormal", {"mu": 1.0, "sigma": 2.5})
_PROBABILITY = ("Beta", {"alpha": 1.0, "beta": 1.0})


def simplex_family() -> Any:
    """A Bambi family for proportions strictly between 0 and 1.

    The main formula describes ``mu`` through the logit link. The dispersion ``sigma2`` takes a
    formula of its own through the log link, or else has the prior LogNormal(1, 2.5).

    Returns
    -------
    bambi.Family
        A new object at each call, since a Bambi model may change its family's links.

    Examples
    --------
    .. code-block:: python

        bmb.Model(bmb.Formula("y ~ x", "sigma2 ~ z"), data, family=ps.bambi.simplex_family())
    """
    return _family("Simplex", Simplex, {"mu": "logit", "sigma2": "log"}, {"sigma2": _DISPERSION})


def zois_family() -> Any:
    """A Bambi family for proportions that can be exactly 0 or 1.

    ``mu`` and ``sigma2`` describe the values between 0 and 1, as in `simplex_family`. ``pi`` is
    the chance of being 0 or 1, and ``rho`` the share of ones among those. Each takes a formula
    through the logit link, or else has a uniform prior. The mean response is
    ``pi·rho + (1 − pi)·mu``.

    Returns
    -------
    bambi.Family
        A new object at each call, since a Bambi model may change its family's links.

    Examples
    --------
    .. code-block:: python

        bmb.Model(bmb.Formula("y ~ x", "pi ~ x"), data, family=ps.bambi.zois_family())
    """
    return _family(
        "ZOIS",
        _ZOISByShares,
        {"mu": "logit", "sigma2": "log", "pi": "logit", "rho": "logit"},
        {"sigma2": _DISPERSION, "pi": _PROBABILITY, "rho": _PROBABILITY},
    )


class _ZOISByShares(ZOIS):
    """ZOIS with the family's parameters in order: Bambi's ``weighted()`` passes them by place."""

    @classmethod
    def dist(  # type: ignore[override]
        cls, mu: Tensor, sigma2: Tensor, pi: Tensor, rho: Tensor, **kwargs: Any
    ) -> Tensor:
        return ZOIS.dist(mu=mu, sigma2=sigma2, pi=pi, rho=rho, **kwargs)


def _family(
    name: str, dist: type, links: dict[str, str], priors: dict[str, tuple[str, dict[str, float]]]
) -> Any:
    try:
        import bambi
    except ModuleNotFoundError as error:
        if error.name != "bambi":
            raise
        raise ModuleNotFoundError(
            "The Bambi families need Bambi. Install it with: pip install bambi", name="bambi"
        ) from None

    likelihood = bambi.Likelihood(name, params=list(links), parent="mu", dist=dist)
    family = bambi.Family(name.lower(), likelihood, links)
    family.set_default_priors(
        {key: bambi.Prior(prior, **arguments) for key, (prior, arguments) in priors.items()}
    )
    return family
