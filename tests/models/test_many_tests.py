"""The p-values of ``fit_many``, with and without moderation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import pymc_simplex as ps
from pymc_simplex.fitting.scoring.moderation import moderated

X = {"x": np.arange(6) % 2}


def responses(family, effect=0.0, count=4000):
    rng = np.random.default_rng(0)
    eta = rng.normal(0, 0.7, count) + np.outer(X["x"], np.broadcast_to(effect, count))
    mu, scale = special.expit(eta), rng.lognormal(-0.7, 0.5, count)
    if family == "beta":
        return rng.beta(mu * 20 / scale, (1 - mu) * 20 / scale)
    if family == "logit-normal":
        return special.expit(rng.normal(eta, np.sqrt(scale)))
    return ps.stats.simplex.rvs(mu, scale, random_state=rng)


def test_the_logit_normal_gives_students_t_test():
    y = responses("logit-normal", count=50)
    found = ps.fit_many(y, "~ x", X, family="logit-normal")
    exact = stats.ttest_ind(special.logit(y[1::2]), special.logit(y[::2])).pvalue
    assert_allclose(found.pvalues["mean", "x"], exact, rtol=1e-6)
    assert (found.df == 4).all()


@pytest.mark.parametrize("moderate", [False, True])
@pytest.mark.parametrize("family", ["simplex", "beta", "logit-normal"])
def test_null_responses_of_six_rows_give_no_discoveries(family, moderate):
    found = ps.fit_many(responses(family), "~ x", X, family=family, moderate=moderate)
    assert (found.pvalues["mean", "x"] < 0.05).mean() == pytest.approx(0.05, abs=0.012)
    assert (found.pvalues_fdr["mean", "x"] < 0.05).sum() <= 1


def test_moderation_gains_power_and_is_saved(tmp_path):
    real = np.arange(4000) < 400
    plain, shared = (
        ps.fit_many(responses("simplex", 1.0 * real), "~ x", X, moderate=m) for m in (False, True)
    )
    before, after = (found.pvalues_fdr["mean", "x"] < 0.05 for found in (plain, shared))
    assert after[real].mean() > before[real].mean() + 0.3
    assert after[~real].sum() < 0.08 * after.sum()
    assert shared.params.equals(plain.params)
    shared.save(tmp_path / "many.nc")
    assert ps.load(tmp_path / "many.nc").pvalues.equals(shared.pvalues)


def test_the_prior_of_the_variances_is_recovered():
    rng, df = np.random.default_rng(0), np.tile([3.0, 8.0], 50_000)
    own = 2.0 * 6 / rng.chisquare(6, len(df)) * rng.chisquare(df) / df
    variances, total = moderated(own, df)
    assert_allclose(total, df + 6, rtol=0.03)
    assert_allclose(variances, (6 * 2.0 + df * own) / (6 + df), rtol=0.03)


def test_equal_variances_are_pooled():
    variances, total = moderated(np.full(5, 2.0), np.full(5, 4.0))
    assert np.ptp(variances) == 0
    assert (total == 20).all()


def test_moderation_is_refused_where_it_does_not_hold():
    y = responses("simplex", count=3)
    with pytest.raises(ValueError, match="simplex-t lacks"):
        ps.fit_many(y, "~ x", X, family="simplex-t", moderate=True)
    with pytest.raises(ps.FormulaError, match="one dispersion"):
        ps.fit_many(y, "~ x | x", X, moderate=True)
    with pytest.raises(ps.DataError, match="at least two"):
        ps.fit_many(y[:, :1], "~ x", X, moderate=True)
