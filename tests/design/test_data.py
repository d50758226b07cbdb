"""Frames of every kind, missing values, and data that cannot be fitted."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import pymc_simplex as ps
from tests.design.sample import design, simulated

DATA = simulated()
PLAIN = DATA[["y", "x", "k", "g"]].assign(flag=DATA.z > 3)
FORMULA = "y ~ x + g + flag | k"


def fitted(formula, data, **options):
    return ps.SimplexRegression(formula, data, **options).fit()


FORMS = {
    "dict of lists": lambda d: d.to_dict("list"),
    "object": lambda d: d.astype(object),
    "string": lambda d: d.astype({"g": "string"}),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "arrow dictionary": lambda d: d.astype(
        {"g": pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))}
    ),
    "unused levels": lambda d: d.assign(g=pd.Categorical(d.g, ["_", "a", "b", "bb", "c"])),
    "polars": pl.from_pandas,
    "polars categorical": lambda d: pl.from_pandas(d).cast({"g": pl.Categorical}),
    "polars enum": lambda d: pl.from_pandas(d).cast({"g": pl.Enum(["a", "b", "c", "d"])}),
}


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_kind_of_frame_gives_the_same_fit(form, gaps):
    data = PLAIN.sort_values("g", ascending=False, ignore_index=True)
    if gaps:
        data = data.astype({"flag": "boolean", "k": "Int64"})
        for row, name in enumerate(data):
            data.loc[row, name] = None
    expected, converted = fitted(FORMULA, data.dropna().astype(PLAIN.dtypes)), FORMS[form](data)
    fit = fitted(FORMULA, converted)
    assert_series_equal(fit.params, expected.params)
    assert_allclose(expected.predict(converted, "variance"), fit.predict(data, "variance"))


def test_a_categoricals_first_level_is_the_reference():
    data = DATA.assign(g=pd.Categorical(DATA.g, ["c", "a", "b"], ordered=True))
    assert list(design("g", data)) == ["Intercept", "g[T.a]", "g[T.b]"]


def test_only_the_models_own_gaps_drop_rows():
    data = DATA.head(20).copy()
    for row, name in enumerate(["y", "x", "z", "s1"]):
        data.loc[row, name] = np.nan
    fit = fitted("y ~ scale(x) | center(z)", data)
    assert fit.nobs == 17
    assert (
        "3 rows dropped for missing values in 'y', 'x', 'z' (rows 0, 1, 2)." in fit.summary().notes
    )
    assert_series_equal(fit.params, fitted("y ~ scale(x) | center(z)", data[3:]).params)


def test_repeated_index_labels_drop_no_valid_row():
    data = pd.concat([DATA, DATA])
    data.iloc[5, data.columns.get_loc("x")] = np.nan
    assert list(fitted("y ~ x", data).predict().index) == list(data.index.delete(5))


@given(st.sets(st.integers(0, len(DATA) - 1), min_size=1, max_size=15))
def test_weights_stay_with_their_rows(rows):
    data = DATA.assign(x=DATA.x.mask(DATA.index.isin(rows)))
    fit = fitted("y ~ x", data, weights=DATA.z.to_numpy())
    assert_allclose(fit.params, fitted("y ~ x", data.dropna(), weights="z").params)


def test_clusters_and_times_stay_with_their_rows():
    data = DATA.assign(x=DATA.x.mask(DATA.index == 3), id=DATA.id.mask(DATA.index == 8))
    arrays = {"groups": data.id.to_numpy(), "time": data.index.to_numpy() // 12}
    fits = [
        ps.SimplexGEE("clustered ~ x", rows, corr="ar1", **roles).fit(cov_type="bias_reduced")
        for rows, roles in [
            (data, arrays),
            (data.assign(t=arrays["time"]).dropna(), {"groups": "id", "time": "t"}),
        ]
    ]
    assert_series_equal(fits[0].params, fits[1].params)


def test_long_identifiers_stay_apart_beside_a_gap():
    ids = (2**60 + DATA.id).astype("Int64").mask(DATA.index == 0)
    fit = fitted("clustered ~ (1 | id)", DATA.assign(id=ids))
    assert_series_equal(fit.params, fitted("clustered ~ (1 | id)", DATA[1:]).params)


def test_a_level_seen_only_in_dropped_rows_gets_no_column():
    data = DATA.assign(y=DATA.y.mask(DATA.g == "a"))
    assert list(design("g", data)) == ["Intercept", "g[T.c]"]


@pytest.mark.parametrize(
    "name", ["dose-mg", "body fat", "a/b", "2nd", "größe (%)", "it's", "a|b~c"]
)
def test_an_odd_name_needs_backticks_and_says_so(name):
    data = DATA.rename(columns={"z": name})
    fit, plain = fitted(f"y ~ `{name}` | log(`{name}`)", data), fitted("y ~ z | log(z)", DATA)
    assert_allclose(fit.predict(data, "variance"), plain.predict(kind="variance"))
    assert_frame_equal(fit.effects(), plain.effects().rename({"z": name}))
    with pytest.raises(ps.FormulaError, match="put its name in backticks"):
        fitted(f"y ~ {name}", data)


@pytest.mark.parametrize(
    "name", ["sepal.len", "yield", "lambda", "C", "log", "T", "pi", "v0", "_1"]
)
def test_a_name_that_r_allows_needs_none(name):
    matrix = design(f"{name} + log({name})", DATA.rename(columns={"z": name}))
    assert_allclose(matrix.iloc[:, 1:], np.column_stack([DATA.z, np.log(DATA.z)]))


def cell(name, row, value):
    return DATA.assign(**{name: DATA[name].astype(object).mask(DATA.index == row, value)})


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("y ~ 1", {"y": [0, 0.3, 1]}, r"'y' has 1 zero and 1 one .*ZOISRegression.*QuasiBeta"),
        ("y ~ 1", {"y": [12, 40, 85]}, "'y' has 3 values outside.*divide by 100"),
        ("y ~ 1", {"y": [0.3] * 3}, "'y' is constant"),
        ("g ~ 1", DATA, "'g' must hold numbers"),
        ("y ~ x", cell("x", 7, np.inf), "'x' is infinite or undefined in row 7"),
        ("y ~ log(z)", cell("z", 7, 0), r"'log\(z\)' is infinite or undefined in row 7"),
        ("y ~ x", cell("x", 7, "n.d."), "'x'.*'n.d.' in row 7"),
        ("y ~ x", cell("x", 7, "n.d.").astype({"x": str}), r"'n.d.' in row 7.*C\(x\)"),
        ("y ~ x", DATA.assign(x=np.nan), "Every row lacks a value in one of 'x'"),
        ("y ~ x", DATA.head(0), "no rows"),
        ("y ~ x", DATA.rename(columns={"z": "x"}), "several columns named 'x'"),
        ("y ~ x", {"y": [0.1, 0.2], "x": [1, 2, 3]}, "equally long"),
        ("y ~ x", "trial.csv", "read_table"),
        ("y ~ g", DATA.assign(g="a"), "'g' has only the level 'a'"),
        ("y ~ (1 | g)", DATA.assign(g="a"), "'g' has one level"),
        ("y ~ x + z + I(x - z)", DATA, r"'I\(x - z\)' is collinear with 'x', 'z'"),
        ("y ~ 1 | x", DATA.assign(x=3), "dispersion part, 'x' is collinear with 'Intercept'"),
        ("y ~ x + C(z)", DATA, r"122 parameters \(mean: 119 for C\(z\).*120 complete rows"),
        ("y ~ x", DATA.assign(x=DATA.x * 1e200), "'x' are too large"),
    ],
)
def test_bad_data_is_explained(formula, data, message):
    with pytest.raises(ps.DataError, match=message):
        ps.SimplexRegression(formula, data)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (DATA.z.mask(DATA.index == 4, -1), "not positive in row 4"),
        (DATA.z[::-1], "index of weights differs"),
        ([1, 2], "each of the 120 rows"),
    ],
)
def test_bad_weights_are_explained(weights, message):
    with pytest.raises(ps.DataError, match=message):
        ps.SimplexRegression("y ~ x", DATA, weights=weights)


def test_units_do_not_matter():
    moved = DATA.assign(x=DATA.x * 1000, z=DATA.z + 2000)
    formula = "y ~ x + z + I(z^2) | z"
    assert_allclose(fitted(formula, moved).predict(), fitted(formula, DATA).predict(), rtol=1e-6)


def test_a_result_shares_nothing_with_its_inputs_or_outputs():
    data, knots = DATA.astype({"g": "category"}), [2.0, 3.0]
    model = ps.SimplexRegression("y ~ x + g + pmax(z, max(knots))", data, context={"knots": knots})
    fit = model.fit()
    before = pickle.loads(pickle.dumps((fit.params, fit.predict(), fit.effects())))
    data.loc[:, ["x", "y"]] = 0.5
    data.loc[:, "g"] = "a"
    data.index.name, knots[1] = "changed", 9.0
    for given_out in (fit.params, fit.predict(), fit.predict(kind="link"), fit.cov_params()):
        given_out.iloc[:] = 0.0
        given_out.index.names = ["changed"] * given_out.index.nlevels
    assert_series_equal(model.fit().params, before[0])
    assert_series_equal(fit.params, before[0])
    assert_series_equal(fit.predict(), before[1])
    assert_series_equal(fit.predict(DATA), before[1])
    assert_frame_equal(fit.effects(), before[2])
    with pytest.raises(AttributeError):
        fit.params = before[0]
