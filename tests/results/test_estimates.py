"""Marginal means, slopes and their comparisons: against emmeans, and against plain predictions."""

import json
import pickle
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit, logit

import pymc_simplex as ps
from pymc_simplex.prediction import averages, effects
from tests.cases import assert_exact, quick_sample, study
from tests.results.r.generate import HERE, trial
from tests.support import PEERS, real_data

pytestmark = pytest.mark.filterwarnings("ignore::pymc_simplex.MisfitWarning")

R = json.loads((HERE / "reference.json").read_text())
DATA = trial()


def fractional(formula, data=DATA, cov_type="robust", **options):
    return ps.QuasiBetaRegression(formula, data, power=1, **options).fit(cov_type=cov_type)


FORMULA = "ends ~ arm * sex + x * arm + I(x^2)"
FIT = fractional(FORMULA)
BY_ARM = FIT.means("arm", average="grid")


def assert_as_in_r(found, case, rtol=1e-5):
    frame = found.to_frame()
    for column, values in R[case].items():
        assert_allclose(frame[column], np.array(values, dtype=float), rtol=rtol, atol=1e-7)


@pytest.fixture(scope="module")
def posterior():
    return quick_sample(ps.ZOISRegression("ends ~ arm * x + (1 | id)", DATA, zero="~ x"), 100)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_reading_scores_means():
    formula = "accuracy ~ dyslexia * iq | dyslexia + iq"
    fit = ps.BetaRegression(formula, real_data("more/ReadingSkills")).fit()
    frame, case = fit.means("dyslexia", at={"iq": 1}).to_frame(), PEERS["reading_means"]
    assert list(frame.index) == case["label"]
    assert_exact(frame["estimate"], case["estimate"])
    assert_allclose(frame["se"], case["se"], rtol=1e-4)


def test_the_water_qualitys_pairs():
    fit = ps.BetaRegression("y ~ location + C(quarter)", real_data("water_quality")).fit()
    frame = fit.means("location", average="grid").pairwise(adjust="tukey").to_frame()
    case = PEERS["water_pairs"]
    assert [" - ".join(label.split(" - ")[::-1]) for label in frame.index] == case["label"]
    assert_exact(-frame["estimate"], case["estimate"])
    assert_allclose(frame[["se", "pvalue"]].T, [case["se"], case["pvalue"]], rtol=1e-4)


@pytest.mark.parametrize("adjust", ["holm", "tukey", "fdr", "none"])
def test_each_adjustment_is_that_of_emmeans(adjust):
    assert_as_in_r(BY_ARM.pairwise(adjust=adjust), adjust)


def test_other_comparisons_are_those_of_emmeans():
    assert_as_in_r(BY_ARM.pairwise(scale="ratio", adjust="tukey"), "ratio")
    assert_as_in_r(BY_ARM.pairwise(scale="odds_ratio"), "odds_ratio")
    assert_as_in_r(BY_ARM.contrast({"one": [-1, 0.5, 0.5], "other": {"b": 1, "c": -1}}), "custom")
    cells = FIT.means(["sex", "arm"], average="grid")
    assert_as_in_r(cells.pairwise(within="sex", adjust="tukey"), "within")


def test_means_and_slopes_are_those_of_emmeans():
    assert_as_in_r(FIT.means(["arm", "sex"], at={"x": 1}), "cells")
    assert_as_in_r(FIT.means("arm", average="grid", kind="link"), "link")
    assert_as_in_r(FIT.slopes("x", by="arm", average="grid"), "slopes")


def test_the_fits_own_covariance_and_degrees_of_freedom_are_used():
    small = fractional(FORMULA, cov_type="bias_reduced")
    assert_as_in_r(small.means("arm", average="grid").pairwise(adjust="tukey"), "on_t")
    weighted = fractional("ends ~ arm * sex + place", weights="w", cluster="id")
    assert_as_in_r(weighted.means("arm"), "weighted")


def test_an_empty_cell_is_nan_as_in_emmeans_and_spoils_no_other():
    fit = fractional("ends ~ arm * sex + x", DATA.query("not (arm == 'c' and sex == 'm')"))
    with pytest.warns(UserWarning, match=r"\('c', 'm'\) would average over cells"):
        cells = fit.means(["arm", "sex"], average="grid")
    assert_as_in_r(cells, "empty_cell")
    pairs = cells.pairwise(within="sex").to_frame()
    assert list(pairs["pvalue"].isna()) == [False] * 4 + [True] * 2
    assert cells.contrast({"f": {("c", "f"): 1, ("a", "f"): -1}}).to_frame().notna().all(axis=None)


def test_a_mixed_fits_typical_group_is_that_of_emmeans():
    fit = ps.BetaRegression("grouped ~ arm + x + (1 | id)", DATA).fit()
    # glmmTMB integrates by Laplace's approximation, and we by quadrature.
    assert_as_in_r(fit.means("arm", average="grid", groups="typical"), "mixed", rtol=5e-3)


MODELS = {
    "zois": lambda: ps.ZOISRegression("ends ~ arm * x | z", DATA, zero="~ x", one="~ arm"),
    "ordered": lambda: ps.OrderedRegression("ends ~ arm + x | x", DATA, weights="w"),
    "simplex-t": lambda: ps.SimplexTRegression("y ~ arm + bs(x, df=4) + offset(x / 3)", DATA),
    "gee": lambda: ps.SimplexGEE("grouped ~ arm * x", DATA, groups="id", corr="exchangeable"),
    "sgb": lambda: ps.SGBRegression("a + b + c ~ arm + x", DATA),
    "mixed": lambda: ps.BetaRegression("grouped ~ arm + x + (1 + x || id)", DATA),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_errors_are_the_delta_methods_by_differences_of_plain_predictions(name):
    model = MODELS[name]()
    fit, options = model.fit(), {"groups": "population"}
    record, weights = fit._inference, DATA["w"] if name == "ordered" else None

    def averages_at(theta):
        moved = type(fit)(replace(record, estimate=replace(record.estimate, params=theta)))

        def mean(data):
            return np.average(moved.predict(data, **options).to_numpy(), axis=0, weights=weights)

        slope = (mean(DATA.assign(x=DATA.x + 1e-4)) - mean(DATA.assign(x=DATA.x - 1e-4))) / 2e-4
        return np.ravel([*(mean(DATA.assign(arm=arm)) for arm in "abc"), slope])

    steps = 1e-3 * np.diag(np.sqrt(np.diag(record.estimate.cov.matrix)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*spline")
        expected = averages_at(record.theta)
        jacobian = np.column_stack(
            [
                (averages_at(record.theta + h) - averages_at(record.theta - h)) / (2 * h.sum() or 1)
                for h in steps
            ]
        )
    cov = jacobian @ record.estimate.cov.matrix @ jacobian.T
    means, slopes = fit.means("arm", **options), fit.slopes("x", **options)
    frame = pd.concat([means.to_frame(), slopes.to_frame()])
    assert_allclose(frame["estimate"], expected, rtol=1e-5)
    assert_allclose(frame["se"], np.sqrt(np.diag(cov)), rtol=1e-3)
    size = len(means.cov())
    assert_allclose(means.cov(), cov[:size, :size], rtol=1e-3, atol=1e-8)


def test_a_known_groups_mean_has_the_interval_of_its_prediction():
    fit = ps.BetaRegression("grouped ~ x + (1 | id)", DATA).fit()
    found = fit.means("id", at={"x": 0.5}).to_frame()
    expected = fit.predict_interval(pd.DataFrame({"id": range(15), "x": 0.5}))
    assert_allclose(found[list(expected)], expected, atol=3e-3)


def test_the_size_of_the_blocks_changes_nothing(monkeypatch, posterior):
    def tables():
        return [own.slopes("x", by="arm").to_frame() for own in (FIT, posterior)]

    expected = tables()
    monkeypatch.setattr(averages, "_ENCODED", 500)
    monkeypatch.setattr(averages, "_EVALUATED", 2000)
    assert_allclose(tables(), expected, rtol=1e-10)


def test_effects_are_slopes_and_differences_of_means():
    table = FIT.effects(by="sex", at={"x": [0, 1]}, level=0.9)
    assert table.index.names == ["effect", "sex", "x"]
    assert list(table.index.unique("effect")) == ["arm: b vs a", "arm: c vs a", "x"]
    means = FIT.means(["sex", "arm"], at={"x": [0, 1]})
    pairs = means.pairwise(within=["sex", "x"], adjust="none").to_frame(level=0.9)
    assert_allclose(table.loc["arm: c vs a"], pairs.xs("c - a", level="arm")[list(table)])
    slopes = FIT.slopes("x", by="sex", at={"x": [0, 1]}).to_frame(level=0.9)
    assert_allclose(table.loc["x"], slopes[list(table)])


@given(st.floats(-40, 40), st.sampled_from([0.5, 0.95, 0.9999]))
def test_intervals_for_means_stay_between_zero_and_one(x, level):
    frame = FIT.means("arm", at={"x": x}).to_frame(level=level)
    assert (np.diff(frame[["lower", "estimate", "upper"]], prepend=0, append=1) >= -1e-15).all()


@given(st.permutations("abc"), st.sampled_from(["treatment", "sum", "helmert", "poly"]))
def test_no_coding_of_a_factor_changes_its_means(order, scheme):
    data = DATA.assign(arm=pd.Categorical(DATA["arm"], order))
    found = fractional(FORMULA.replace("arm", f"C(arm, contr.{scheme})"), data).means("arm")
    assert_allclose(found.to_frame().loc[list("abc")], FIT.means("arm").to_frame(), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::pymc_simplex.ConvergenceWarning")
def test_shares_are_compared_one_at_a_time():
    means = MODELS["sgb"]().fit().means("arm")
    shares = means.to_frame()["estimate"].unstack()
    assert_allclose(shares.sum(axis=1), 1)
    ratios = means.pairwise(scale="ratio").to_frame()["estimate"]
    assert_allclose(ratios["c / b"], shares.loc["c"] / shares.loc["b"])
    plain = means.pairwise(adjust="none").to_frame()["pvalue"].xs("a", level="part")
    holm = means.pairwise().to_frame()["pvalue"].xs("a", level="part")
    assert holm.min() == pytest.approx(3 * plain.min())


def test_a_posteriors_estimates_are_formed_draw_by_draw(posterior):
    means = posterior.means("arm")
    rows = {arm: posterior.predict_draws(DATA.assign(arm=arm)).mean("row") for arm in "abc"}
    assert means.draws.dims == ("chain", "draw", "arm")
    assert_allclose(means.draws.sel(arm="b"), rows["b"])
    odds = np.exp(logit(rows["c"].to_numpy()) - logit(rows["a"].to_numpy()))
    expected = [odds.mean(), odds.std(ddof=1), *np.quantile(odds, [0.1, 0.9]), (odds > 1).mean()]
    frame = means.pairwise(scale="odds_ratio").to_frame(level=0.8)
    assert list(frame) == ["estimate", "se", "lower", "upper", "p_positive"]
    assert_allclose(frame.loc["c / a"], expected)
    with pytest.raises(ValueError, match="a posterior has none"):
        means.pairwise(adjust="tukey")
    assert not hasattr(BY_ARM, "draws")


def test_a_long_average_takes_evenly_spaced_draws_and_says_so(monkeypatch, posterior):
    every = posterior.means(["arm", "id"]).draws
    monkeypatch.setattr(effects, "_PREDICTIONS", 1)
    monkeypatch.setattr("pymc_simplex.inference.posterior._LEAST_DRAWS", 50)
    thinned = posterior.means(["arm", "id"])
    assert "From 50 of the draws" in " ".join(str(thinned).split())
    assert_allclose(thinned.draws, every.sel(draw=thinned.draws["draw"]))


def test_the_rows_of_a_new_group_share_its_drawn_effect(posterior):
    new = pd.DataFrame({"arm": "a", "x": [0, 0, 0, 0, np.nan], "id": [90, 90, 91, 3, 3]})
    link = posterior.predict_draws(new.set_axis(list("pqrst")), "link")
    assert link.dims == ("chain", "draw", "row")
    assert (link.sel(row="p") == link.sel(row="q")).all()
    assert (link.sel(row="p") != link.sel(row="r")).all()
    assert link.sel(row="t").isnull().all()
    assert link.sel(row="s").mean() == pytest.approx(posterior.predict(new, "link")[3])
    typical = posterior.predict_draws(new, "link", groups="typical")
    spread = np.sqrt((posterior.idata.posterior["group_coef"] ** 2).mean())
    assert (link[..., 0] - typical[..., 0]).std() == pytest.approx(float(spread), rel=0.2)


def test_simulated_rows_follow_their_predictions_and_their_groups():
    fit = ps.BetaRegression("grouped ~ x + (1 | id)", DATA).fit()
    new = pd.DataFrame({"x": [-1, -1, -1, 2, np.nan], "id": list("uuvwx")}, index=[5, 6, 7, 8, 9])
    drawn = fit.simulate(8000, data=new, random_seed=0)
    assert_allclose(drawn.mean(axis=1), fit.predict(new, groups="population"), atol=0.01)
    assert drawn.T.corr().loc[5, 6] > 0.25 > 0.05 > abs(drawn.T.corr().loc[5, 7])
    assert fit.simulate(2, data=DATA, random_seed=1).equals(fit.simulate(2, random_seed=1))
    with pytest.raises(ps.DataError, match="share a new label"):
        fit.simulate(data=new[["x"]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FIT.means("Arm"), "Did you mean 'arm'"),
        (lambda: FIT.means("x"), r"too many for by=.*at=\{'x'"),
        (lambda: FIT.means(at={"arm": "d"}), "no level 'd'"),
        (lambda: FIT.means(at={"x": [1, 1]}), "values that differ"),
        (lambda: FIT.means(at={"x": np.inf}), "finite"),
        (lambda: FIT.means(at={"x": "high"}), "'x'"),
        (lambda: FIT.means(average="cells"), "'rows', 'grid'"),
        (lambda: FIT.slopes("arm"), "is a factor"),
        (lambda: FIT.effects("arm", by="arm"), "cannot also hold it"),
        (lambda: FIT.means().pairwise(), "nothing to compare"),
        (lambda: BY_ARM.pairwise(within="sex"), "They are by 'arm'"),
        (lambda: FIT.slopes("x", by="arm").pairwise(scale="ratio"), "are positive"),
        (lambda: BY_ARM.contrast({"short": [1, -1]}), "needs 3 numbers"),
        (lambda: BY_ARM.contrast({"odd": {"d": 1}}), "names 'd'"),
        (lambda: FIT.plot("effect", variable="x", by="x"), "another predictor"),
    ],
)
def test_a_bad_request_says_what_to_write(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_table_says_how_it_was_made_and_when_to_distrust_it():
    data = DATA.replace({"arm": {"a": "<b>"}}).assign(y=DATA["y"].mask(DATA.index == 0, 1e-5))
    pairs = ps.SimplexRegression("y ~ arm + x", data).fit().means("arm", at={"x": 2}).pairwise()
    text = " ".join(str(pickle.loads(pickle.dumps(pairs))).split())
    assert all(own in text for own in ("b - <b>", "at x = 2", "Holm", "failed its checks"))
    assert "&lt;b&gt;" in pairs._repr_html_()
    assert "Warning" not in str(ps.SimplexRegression("y ~ arm + x | z", DATA).fit().means("arm"))


def test_a_figure_draws_the_tables_numbers():
    cells = FIT.means(["arm", "sex"])
    ax, frame = cells.plot(), cells.to_frame()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["c", "b", "a"]
    bars = np.array(ax.collections[2].get_segments())[::-1, :, 0]
    assert_allclose(bars, frame.xs("m", level="sex")[["lower", "upper"]])
    slopes = FIT.slopes("x", by="arm", at={"x": [1, -1, 0]})
    line = next(line for line in slopes.plot().lines if line.get_label() == "b")
    assert_allclose(line.get_ydata(), slopes.to_frame()["estimate"]["b"].sort_index())


def test_an_interaction_plot_draws_a_curve_of_means_for_each_level():
    ax = FIT.plot("effect", variable="x", by="arm")
    assert [line.get_label() for line in ax.lines] == ["a", "b", "c"]
    x, curve = ax.lines[1].get_data()
    assert_allclose(curve, FIT.means(at={"x": x, "arm": "b"}).to_frame()["estimate"])
    assert_allclose(ax.collections[1].get_offsets(), DATA.query("arm == 'b'")[["x", "ends"]])
    crosses = FIT.plot("effect", variable="arm", by="sex").lines[1].get_xdata()
    assert_allclose(crosses[::-1], DATA.query("sex == 'm'").groupby("arm")["ends"].mean())


def test_a_grid_averages_over_a_factor_that_is_made_from_a_number():
    fit = fractional("ends ~ x + I(w == 2)")
    expected = fit.predict({"x": [0, 0], "w": [1, 2]}).mean()
    found = fit.means(at={"x": np.array(0.0)}, average="grid").to_frame()
    assert found["estimate"].item() == pytest.approx(expected)


def test_one_ratio_picked_by_a_contrast_keeps_its_test():
    ratios = BY_ARM.pairwise(scale="ratio", adjust="none")
    assert_allclose(ratios.contrast({"c": [0, 1, 0]}).to_frame(), ratios.to_frame()[1:2])


def test_a_value_that_a_term_cannot_take_is_blamed_on_at():
    with pytest.raises(ps.DataError, match=r"log\(z\) has no value .* at\['z'\]"):
        fractional("ends ~ log(z)").means(at={"z": [0, 1]})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inflated", "mixed", "misfit"])
def test_the_intervals_of_contrasts_cover_singly_and_together(name):
    design, rng, runs = study(400, groups=40), np.random.default_rng(0), 600
    shift, x = pd.Series({"a": 0.0, "b": 0.5, "c": -0.3}), design["x"].to_numpy()
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    spread = 0.6 * (name == "mixed")
    zeros = (lambda s: expit(-2 - s - x / 2)) if name != "mixed" else (lambda s: 0 * x)
    truth = shift.map(
        lambda s: (
            np.average(expit(s + x / 2 + spread * nodes[:, None]), 0, weights)
            @ (1 - zeros(s) * (name == "inflated"))
            / len(x)
        )
    ).to_numpy()
    later, earlier, own = [1, 2, 2], [0, 0, 1], shift[design["arm"]].to_numpy()
    targets = {
        "difference": truth[later] - truth[earlier],
        "ratio": truth[later] / truth[earlier],
        "odds_ratio": np.exp(logit(truth[later]) - logit(truth[earlier])),
    }
    single, together = [], []
    for _ in range(runs):
        mu = expit(own + x / 2 + spread * rng.normal(size=40)[design["id"]])
        phi = np.exp(2 + own * 2 * (name == "misfit"))
        data = design.assign(y=rng.beta(mu * phi, (1 - mu) * phi).clip(1e-9, 1 - 1e-9))
        if name == "inflated":
            data["y"] *= rng.random(len(x)) > zeros(own)
            fit = ps.InflatedRegression("y ~ arm + x", data, zero="mean").fit()
        elif name == "mixed":
            fit = ps.BetaRegression("y ~ arm + x + (1 | id)", data).fit()
        else:
            fit = fractional("y ~ arm + x", data, "bias_reduced")
        means = fit.means("arm", groups="population")
        for found, adjust in ((single, "none"), (together, "tukey")):
            frames = {s: means.pairwise(scale=s, adjust=adjust).to_frame() for s in targets}
            found.append(
                [(f["lower"] < targets[s]) & (targets[s] < f["upper"]) for s, f in frames.items()]
            )
    rates = np.append(np.mean(single, axis=0), np.all(together, axis=2).mean(axis=0))
    print(name, rates.min(), rates.max())
    assert_allclose(rates, 0.95, atol=3 * np.sqrt(0.95 * 0.05 / runs))
