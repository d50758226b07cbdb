"""The logistic-normal family: log-ratios that are multivariate normal."""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from itertools import combinations, combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.errors import DataError, quoted
from pymc_simplex.families.base import Average
from pymc_simplex.families.compositions.perturbed import Perturbed
from pymc_simplex.families.constants import Constant, Log
from pymc_simplex.families.derivatives import ConstantsInformation, Curvature, Derivatives
from pymc_simplex.families.terms import Term
from pymc_simplex.numerics import correlations, small_matrices
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.stats._arrays import ABOVE_ZERO


class _Standardised(NamedTuple):
    """Residual log-ratios with the covariance S·R·S, where S is diagonal."""

    sd: Array  #: S, with an axis for the rows.
    correlation: Array  #: R.
    precision: Array  #: P = R⁻¹.
    errors: Array  #: e, in standard deviations.
    scores: Array  #: Pe.
    loglik: Array


class LogisticNormal(Perturbed):
    """Vᵀ log u ~ N(η, Σ), with a free Σ (Aitchison 1986, chapter 6)."""

    key = title = "logistic-normal"
    meanings = {"mean": "mean log-ratio", "covariance": "of the log-ratios"}
    normal_noise_part, is_normal = "covariance", True

    def __init__(self, components: Sequence[str], contrasts: Sequence[str], matrix: Any) -> None:
        super().__init__(components, contrasts, matrix)
        sizes = np.linalg.norm(self.matrix, axis=0)
        sds = (_sd(name, float(size)) for name, size in zip(contrasts, sizes, strict=True))
        self.correlations = tuple(_correlation(a, b) for a, b in combinations(contrasts, 2))
        self.constants = (*sds, *self.correlations)

    def _spread(self, values: Array) -> tuple[Array, Array]:
        """The standard deviations and the correlation matrix, from the constants' values."""
        return values[..., : self.dimension], correlations.matrix(values[..., self.dimension :])

    def _covariance(self, eta: Predictors) -> Array:
        sd, correlation = self._spread(self.constant_values(eta))
        return correlation * sd[..., None] * sd[..., None, :]

    def _standardised(self, y: Array, eta: Predictors) -> _Standardised:
        sd, correlation = self._spread(self.constant_values(eta))
        # Where these are no covariance, the log-likelihood is NaN and a search steps back.
        values, vectors = np.linalg.eigh(np.nan_to_num(correlation))
        precision = vectors / values[..., None, :] @ vectors.mT
        errors = (np.log(y) @ self.matrix - self.link(eta)) / sd[..., None, :]
        scores = errors @ precision
        log_volume = (np.log(sd) + np.log(values) / 2).sum(axis=-1, keepdims=True)
        loglik = -(errors * scores).sum(axis=-1) / 2 - log_volume
        return _Standardised(sd[..., None, :], correlation, precision, errors, scores, loglik)

    def log_base(self, y: Array) -> Array:
        """With the Jacobian: 1/Πu to the ratios against the last part, and from those to V's."""
        constant = np.linalg.slogdet(self.matrix[:-1])[1] - self.dimension * np.log(2 * np.pi) / 2
        return constant - np.log(y).sum(axis=-1)

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return self._standardised(y, eta).loglik + self.log_base(y)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        sd, _, precision, errors, scores, loglik = self._standardised(y, eta)
        j, k = correlations.upper(self.dimension)
        by_correlation = scores[..., j] * scores[..., k] - precision[..., None, j, k]
        every = np.concatenate([scores / sd, (scores * errors - 1) / sd, by_correlation], axis=-1)
        score = dict(zip(self.predictors, np.moveaxis(every, -1, 0), strict=True))
        if curvature == "none":
            return Derivatives(loglik, score, {})
        inverse = precision / sd / sd.mT
        information = {
            (self.parts[a], self.parts[b]): np.broadcast_to(inverse[..., a, b, None], loglik.shape)
            for a, b in combinations_with_replacement(range(self.dimension), 2)
        }
        return Derivatives(loglik, score, information)

    def row_derivatives(self, y: Array, eta: Predictors) -> Derivatives:
        """The constants' scores are quadratic in e, and a unit of η lowers e by S⁻¹."""
        terms = self.derivatives(y, eta, "observed")
        sd, _, precision, errors, scores, _ = self._standardised(y, eta)
        (j, k), information = correlations.upper(self.dimension), dict(terms.information)
        for a, (part, unit) in enumerate(zip(self.parts, np.eye(self.dimension), strict=True)):
            by_sd = (precision[a] * errors + scores * unit) / sd
            by_correlation = precision[a, j] * scores[:, k] + scores[:, j] * precision[a, k]
            columns = np.concatenate([by_sd, by_correlation], axis=-1).T / sd[0, a]
            information.update(zip(((part, c.name) for c in self.constants), columns, strict=True))
        return terms._replace(information=information)

    def constants_information(
        self,
        y: Array,
        eta: Predictors,
        weights: Array,
        x: Mapping[str, Array],
        curvature: Curvature,
    ) -> ConstantsInformation:
        """As in Magnus and Neudecker (2019, chapter 15), with Eₐ = S⁻¹(∂Σ/∂θₐ)S⁻¹.

        The expected information is n·tr(PEₐPE_b)/2. With U = Σ Pe(Pe)ᵀ, the observed one is
        tr(UEₐPE_b) less the expected, less tr((U − nP)·S⁻¹(∂²Σ/∂θₐ∂θ_b)S⁻¹)/2.
        """
        sd, correlation, precision, _, scores, _ = self._standardised(y, eta)
        size, n = self.dimension, weights.sum(axis=-1)[..., None, None]
        (j, k), units = correlations.upper(size), np.broadcast_to(np.eye(size), precision.shape)
        # Each E is cdᵀ + dcᵀ, and these hold the c and the d as columns.
        c = np.concatenate([units / sd, units[..., j]], axis=-1)
        d = np.concatenate([correlation, units[..., k]], axis=-1)

        def traces(a: Array, b: Array) -> Array:
            pairs = product(((c, d), (d, c)), repeat=2)
            terms = ((p.mT @ a @ r) * (q.mT @ b @ s) for (p, q), (r, s) in pairs)
            return reduce(np.add, terms)

        expected = n / 2 * traces(precision, precision)
        if curvature == "expected":
            return ConstantsInformation(expected, {})
        weighted = scores * weights[..., None]
        outer = weighted.mT @ scores
        excess, bends = outer - n * precision, np.zeros_like(expected)
        bends[..., :size, :size] = excess * correlation / sd / sd.mT
        mixed = excess[..., None, j, k] * (units[..., j] + units[..., k]) / sd.mT
        bends[..., :size, size:], bends[..., size:, :size] = mixed, mixed.mT
        # A row's score for η is S⁻¹Pe, and θₐ lowers that by S⁻¹PEₐPe.
        left, right = (precision @ own / sd.mT for own in (c, d))
        cross = {}
        for place, part in enumerate(self.parts):
            sums = x[part].T @ weighted
            cross[part] = (
                sums @ d * left[..., None, place, :] + sums @ c * right[..., None, place, :]
            )
        return ConstantsInformation(traces(outer, precision) - expected - bends, cross)

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import compositions

        ratios, names = (np.log(y) @ self.matrix).T, [constant.name for constant in self.constants]
        return [Term(compositions.logistic_normal, ratios, self.parts, names)]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        errors = np.moveaxis(np.log(y) @ self.matrix - self.link(eta), -1, 0)
        noise = np.moveaxis(errors, 0, -1) @ self.inverse
        if (np.linalg.matrix_rank(noise, tol=1e-9) < self.dimension).all():
            raise DataError(
                f"The log-ratios of {quoted(self.components)} have no covariance to estimate: the "
                "terms reproduce one of them exactly, or there are fewer rows than coefficients "
                "and parts together. Merge parts that move together, or use DirichletRegression."
            )
        sds = [np.sqrt(average(own**2)) for own in errors]
        scaled = [own / sd for own, sd in zip(errors, sds, strict=True)]
        values = [*sds, *(average(a * b) for a, b in combinations(scaled, 2))]
        return {c.name: value for c, value in zip(self.constants, values, strict=True)}

    def reconcile(self, constants: Predictors, given: Collection[str]) -> dict[str, Array]:
        """Shrink the other correlations until they are possible beside those given."""
        names = [constant.name for constant in self.correlations]
        if not set(names) & set(given):
            return {}
        values = np.stack([constants[name] for name in names], axis=-1)
        shrinking = np.where([name in given for name in names], 1.0, 0.7)
        for _ in range(30):
            least = np.linalg.eigvalsh(correlations.matrix(values))[..., :1]
            values = np.where(least > 1e-12, values, values * shrinking)
        return dict(zip(names, np.moveaxis(values, -1, 0), strict=True))

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        """The tails of each share's centred log-ratio, which is normal."""
        errors = (np.log(y) @ self.matrix - self.link(eta)) @ self.inverse
        variances = (self._covariance(eta) @ self.inverse * self.inverse).sum(axis=-2)
        z = errors / np.sqrt(variances)[..., None, :]
        return special.log_ndtr(z), special.log_ndtr(-z)

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        means, root = self.link(eta), square_root(self._covariance(eta))
        ratios = means + rng.standard_normal(means.shape) @ root.mT
        return np.maximum(special.softmax(ratios @ self.inverse, axis=-1), ABOVE_ZERO)

    def noise(self, values: Array, levels: Array) -> Array:
        """From the Cholesky factor for the shares in the order of their names, against the last.

        The draws are then the same for every contrast.
        """
        order = np.argsort(self.components)
        ratios = self.inverse[:, order[:-1]] - self.inverse[:, order[-1:]]
        sd, correlation = self._spread(values)
        cov = ratios.T @ (correlation * sd[..., None] * sd[..., None, :]) @ ratios
        size, normals = range(self.dimension), np.moveaxis(special.ndtri(levels), -1, 0)
        root = small_matrices.cholesky([[cov[..., j, k] for k in size] for j in size])
        noise = np.stack([small_matrices.dot(row, normals) for row in root], axis=-1)
        return noise @ np.eye(len(order))[order[:-1]]

    def impute(self, y: Array, eta: Predictors) -> Array:
        """The conditional Aitchison mean.

        The logs, up to a common level, are normal with the precision Q = VΣ⁻¹Vᵀ. So the missing
        ones' errors have the mean −Qₘₘ⁻¹Qₘₒeₒ, given the errors eₒ of those observed.
        """
        logs, missing = self.logs(eta), np.isnan(y)
        errors = np.where(missing, 0.0, np.log(y) - logs)
        missing = missing & ~missing.all(axis=-1, keepdims=True)
        precision = self.matrix @ np.linalg.inv(self._covariance(eta)) @ self.matrix.T
        system = np.where(missing[..., None], precision[..., None, :, :], np.eye(y.shape[-1]))
        return special.softmax(logs + np.linalg.solve(system, errors[..., None])[..., 0], axis=-1)

    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        import pymc as pm
        import pytensor.tensor as pt

        values = pt.stack([eta[constant.name] for constant in self.constants])
        correlation = correlations.matrix(values[self.dimension :], self.dimension)
        root = values[: self.dimension, None] * pt.linalg.cholesky(correlation)
        constant = self.log_base(np.ones(len(self.components)))

        def logp(value: Tensor, logs: Tensor, root: Tensor) -> Tensor:
            root = root[(0,) * (root.ndim - 2)]
            errors = (pt.log(value) - logs) @ self.matrix @ pt.linalg.inv(root).T
            log_volume = pt.log(pt.diag(root)).sum() + pt.log(value).sum(axis=-1)
            return constant - (errors**2).sum(axis=-1) / 2 - log_volume

        def random(logs: Array, root: Array, rng: np.random.Generator, size: Any) -> Array:
            shape = logs.shape[:-1] if size is None else tuple(size)
            noise = (root @ rng.standard_normal((*shape, self.dimension, 1)))[..., 0]
            return special.softmax(logs + noise @ self.inverse, axis=-1)

        logs, signature = self.symbolic_logs(eta), "(d),(k,k)->(d)"
        return pm.CustomDist(
            name, logs, root, logp=logp, random=random, signature=signature, **options
        )


def _sd(contrast: str, size: float) -> Constant:
    term, prior = f"sd({contrast})", ("HalfNormal", {"sigma": 2 * size})
    return Constant(
        "covariance", term, prior, (0.0, np.inf), sampling_scale=Log(), key=f"covariance:{term}"
    )


def _correlation(a: str, b: str) -> Constant:
    term = f"corr({a},{b})"
    return Constant("covariance", term, ("LKJ", {"eta": 1}), (-1.0, 1.0), key=f"covariance:{term}")
