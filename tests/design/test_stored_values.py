"""Values that their storage could change: narrow floats, time zones, masks and labels."""

import datetime
import decimal

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_series_equal

import pymc_simplex as ps
from tests.design.sample import design, simulated

DATA = simulated()
TENTHS = np.resize([0.1, 0.2, 0.3, 0.7, 0.9], len(DATA))
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def fitted(formula, data, **options):
    return ps.SimplexRegression(formula, data, **options).fit()


def tenths(dtype):
    return DATA.assign(f=pd.Series(TENTHS).astype(dtype))


STEPS = [
    *("cut(f, c(0, 0.2, 0.7, 1))", "cut(f, c(0.1, 0.7, 1), right=FALSE)", "I(f > 0.2)"),
    *("I(f %in% c(0.1, 0.7))", "I(f == 0.3)", "I(10 * f >= 7)", "floor(10 * f)", "cut(f, 4)"),
    *("I(f > median(f))", "ifelse(f <= 0.3, 1, 2)", "round(f / 2, 1)", "relevel(factor(f), 0.3)"),
    *("factor(f, c(0.9, 0.7, 0.3, 0.2, 0.1))", "I(factor(f) == 0.2)", "factor(10 * f)"),
]


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
@pytest.mark.parametrize("term", STEPS)
def test_a_float32_steps_where_its_decimal_does(term, dtype):
    assert_array_equal(design(term, tenths(dtype)), design(term, tenths(float)))


WIDTHS = {
    "wide": tenths(float),
    "narrow": tenths("float32"),
    "widened": tenths("float32").astype({"f": float}),
}


@pytest.mark.parametrize("terms", ["I(f > 0.2)", "cut(f, c(0, 0.3, 1))", "C(10 * f)", "(1 | f)"])
@pytest.mark.parametrize(
    ("old", "new"),
    [("wide", "narrow"), ("narrow", "wide"), ("narrow", "widened"), ("widened", "narrow")],
)
def test_new_rows_may_have_another_width(terms, old, new):
    fit = fitted(f"y ~ {terms}", WIDTHS[old].assign(y=DATA.y / 2 + TENTHS / 3))
    assert_allclose(fit.predict(WIDTHS[new]), fit.predict())


def test_levels_that_differ_only_by_rounding_are_named():
    with pytest.raises(ps.DataError, match=r"0\.3 and 0\.30000000000000004.*round"):
        design("factor(f)", DATA.assign(f=np.resize([0.3, 0.1 + 0.2, 1], len(DATA))))


CLOCK = pd.Series(pd.date_range("2024-03-29", periods=len(DATA), freq="D"))
ZONES = ["Europe/Berlin", "America/Los_Angeles", "dateutil/Asia/Tokyo", "+05:30"]


@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    "term",
    [
        *("I(day >= '2024-05-01')", "I('2024-05-01' < day)", "I(day == as.Date('2024-05-01'))"),
        *("I(day %in% c('2024-03-30', '2024-05-01'))", "I(day > median(day))"),
        *("cut(day, c('2024-01-01', '2024-05-01', Inf))", "I(day + 1 > '2024-05-01')"),
    ],
)
def test_dates_are_compared_on_their_own_clocks(term, zone):
    try:
        zoned = DATA.assign(day=CLOCK.dt.tz_localize(zone))
    except AttributeError:
        pytest.skip("this pandas cannot read this dateutil's zones")
    assert_array_equal(design(term, zoned), design(term, DATA.assign(day=CLOCK)))


FORMS = {
    "pandas": lambda data: data,
    "arrow": lambda data: pa.table(data).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_pandas,
    "objects": lambda data: data.astype({"day": object}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_zone_outlasts_saving_and_new_rows_in_another(form, tmp_path):
    data = DATA.assign(day=CLOCK.dt.tz_localize("Europe/Berlin"))
    fit = fitted("y ~ day + I(day >= '2024-05-01')", FORMS[form](data))
    expected = fitted("y ~ day + late", data.assign(late=CLOCK >= "2024-05-01")).predict()
    fit.save(tmp_path / "fit.nc")
    for result in (fit, ps.load(tmp_path / "fit.nc")):
        for days in (data.day, data.day.dt.tz_convert("Asia/Tokyo"), CLOCK, CLOCK.dt.date):
            assert_allclose(result.predict({"day": days}), expected)


def test_dates_with_and_without_a_zone_do_not_mix_in_silence():
    zoned = DATA.assign(day=CLOCK.dt.tz_localize("Europe/Berlin"), start=CLOCK[50])
    naive = fitted("y ~ I(day >= '2024-05-01')", DATA.assign(day=CLOCK))
    with pytest.warns(UserWarning, match="'day' had no time zone"):
        assert_allclose(naive.predict(zoned), naive.predict())
    with pytest.raises(ps.FormulaError, match="'start' has no time zone"):
        design("I(day > start)", zoned)
    with pytest.raises(ps.DataError, match="skip or repeat, in row 0"):
        fitted("y ~ day", zoned).predict({"day": [pd.Timestamp("2024-10-27 02:30")]})


@pytest.mark.parametrize("start", [datetime.date(2020, 2, 1), pd.Timestamp("2020-02-01")])
def test_a_date_may_come_from_context(start):
    matrix = design("I(day > start)", DATA, context={"start": start})
    assert_array_equal(matrix.iloc[:, 1], DATA.day > "2020-02-01")


ORDER = ["c", "a", "b"]
ORDERED = DATA[["y", "g"]].astype({"g": pd.CategoricalDtype(ORDER, ordered=True)})
ENUM = pl.from_pandas(DATA[["y", "g"]]).cast({"g": pl.Enum(ORDER)})


@pytest.mark.parametrize(
    "data",
    [
        FORMS["arrow"](ORDERED),
        pd.concat([FORMS["arrow"](ORDERED[:50]), FORMS["arrow"](ORDERED[50:])]),
        pa.table(ORDERED),
        {"y": DATA.y, "g": pa.table(ORDERED)["g"]},
        ENUM,
        ENUM.to_dict(),
        pytest.param(
            ENUM.to_pandas(use_pyarrow_extension_array=True),
            marks=pytest.mark.skipif(
                not ENUM["g"].to_arrow().type.ordered, reason="this polars drops the order itself"
            ),
        ),
    ],
)
def test_an_ordered_dictionary_keeps_its_order(data):
    assert list(design("g", data)) == ["Intercept", "g[T.a]", "g[T.b]"]
    assert_array_equal(design("I(g > 'a')", data).iloc[:, 1], DATA.g == "b")


WIDEST = getattr(pl, "Int128", pl.Int64)  # Early releases have no wider integer.


@pytest.mark.parametrize(
    "dtype", [pl.UInt8, WIDEST, pl.Float32, pl.Decimal(9, 2), pl.Date, pl.Duration("ms")]
)
def test_polars_types_count_as_their_numbers(dtype):
    scale = 86_400_000 if dtype == pl.Duration else 1
    data = pl.DataFrame({"y": DATA.y, "k": DATA.k * scale}).cast({"k": dtype})
    assert_array_equal(design("k", data), design("k", DATA))


HIDDEN = DATA.index % 10 == 3
MASKED = {
    "numpy": lambda values: np.ma.masked_array(values, HIDDEN),
    "dask": lambda values: da.from_array(np.ma.masked_array(values, HIDDEN), chunks=50),
    "list": lambda values: list(np.ma.masked_array(values, HIDDEN)),
}


@pytest.mark.parametrize("form", MASKED)
@pytest.mark.parametrize("name", ["y", "x", "k", "g", "day", "flag"])
def test_a_masked_value_is_missing(name, form):
    data = DATA.assign(flag=DATA.z > 3)
    columns = {own: np.array(data[own].tolist()) for own in ("y", "x", "k", "g", "flag")}
    columns["day"] = data.day.to_numpy()
    columns[name] = MASKED[form](columns[name])
    formula = "y ~ x + k + g + day + flag"
    fit = fitted(formula, columns)
    assert_series_equal(fit.params, fitted(formula, data[~HIDDEN]).params)
    assert_array_equal(fit.predict(columns).isna(), HIDDEN & (name != "y"))


@pytest.mark.parametrize("form", MASKED)
def test_masks_hold_in_weights_and_in_a_plain_sample(form):
    fit = fitted("y ~ x", DATA, weights=MASKED[form](DATA.k.to_numpy()))
    assert_series_equal(fit.params, fitted("y ~ x", DATA[~HIDDEN], weights="k").params)
    with pytest.warns(UserWarning, match="12 missing values"):
        sample = ps.fit_mm(MASKED[form](DATA.y.to_numpy()))
    assert_series_equal(sample.params, ps.fit_mm(DATA.y[~HIDDEN]).params)


@pytest.mark.parametrize("wrap", [np.ma.asarray, da.from_array, list, lambda m: {0: m[:, 0]}])
def test_many_responses_keep_their_masks(wrap):
    masked = np.ma.masked_array(DATA[["y"]], HIDDEN[:, None])
    many = ps.fit_many(wrap(masked), "~ x", DATA)
    assert_allclose(many.params.iloc[0], fitted("y ~ x", DATA[~HIDDEN]).params, atol=1e-6)


@pytest.mark.parametrize("term", ["f(x)", "I(2 * f(x))", "I(f(x) > 0)", "ifelse(z > 0, f(x), 0)"])
def test_what_a_function_masks_is_undefined(term):
    with pytest.raises(ps.DataError, match="undefined"):
        design(term, DATA, context={"f": lambda x: np.ma.log(x.to_numpy())})


SPELLINGS = {
    "integers": DATA.id,
    "floats": DATA.id.astype(float),
    "padded": DATA.id.map("{:03d}".format),
    "text": DATA.id.astype(str),
    "text of floats": DATA.id.astype(float).astype(str),
    "categories": DATA.id.astype("category"),
}


@pytest.mark.parametrize("terms", ["(1 | id)", "(1 | id:h)", "C(id)"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_label_is_found_as_a_number_and_as_text(spelling, terms):
    spelt = DATA.assign(id=SPELLINGS[spelling])
    for old, new in [(spelt, DATA), (DATA, spelt)]:
        fit = fitted(f"clustered ~ {terms}", old)
        assert_allclose(fit.predict(new), fit.predict())


def test_labels_that_spell_one_number_stay_apart():
    ids = DATA.id.map({0: "7", 1: "07", 2: "7.0", 3: "08", 4: "008"}).fillna("n" + DATA.id.map(str))
    fit, plain = (fitted("clustered ~ (1 | id)", d) for d in (DATA.assign(id=ids), DATA))
    assert_allclose(fit.predict({"id": ids}), plain.predict(), rtol=1e-6)
    with pytest.raises(ps.DataError, match="8 could be any of '008', '08'"):
        fit.predict({"id": [8]})


def test_a_number_and_its_text_stay_apart_as_categories():
    ids = pd.Categorical.from_codes(DATA.id, [7, "7", *"abcdefghij"])
    fit = fitted("clustered ~ (1 | id)", DATA.assign(id=ids))
    assert_allclose(fit.predict({"id": ids}), fitted("clustered ~ (1 | id)", DATA).predict())


def long_ids(start, gap=True):
    return [None if gap and row == 0 else start + own for row, own in enumerate(DATA.id.tolist())]


@pytest.mark.parametrize(
    "data",
    [
        {"y": DATA.clustered, "id": long_ids(2**60)},
        {"y": DATA.clustered, "id": long_ids(10**25)},
        {"y": DATA.clustered, "id": long_ids(decimal.Decimal(10**20))},
        {"y": DATA.clustered, "id": pd.array(long_ids(2**63), "UInt64")},
        {"y": DATA.clustered, "id": np.ma.masked_array(2**60 + DATA.id, DATA.index == 0)},
        pl.DataFrame({"y": DATA.clustered, "id": long_ids(2**60)}),
        pa.table({"y": DATA.clustered, "id": long_ids(2**60)}),
    ],
)
def test_long_ids_keep_every_digit(data, tmp_path):
    fitted("y ~ (1 | id)", data).save(tmp_path / "fit.nc")
    expected = fitted("clustered ~ (1 | id)", DATA[1:]).predict()
    assert_allclose(ps.load(tmp_path / "fit.nc").predict(data)[1:], expected)


def test_ids_that_floats_cannot_hold_are_named():
    data = DATA.assign(id=2**53 + DATA.id)
    with pytest.warns(UserWarning, match="'id' names groups by floats too large"):
        fitted("clustered ~ (1 | id)", data.astype({"id": float}))
    with pytest.raises(ps.DataError, match="'id' holds floats too large"):
        fitted("clustered ~ (1 | id)", data).predict(data.astype({"id": float}))


def test_crossed_labels_that_join_alike_get_names_of_their_own():
    data = DATA.assign(
        a=DATA.id.map({0: "p:q", 1: "p"}).fillna("s"),
        b=DATA.id.map({0: "r", 1: "q:r"}).fillna(DATA.id.map(str)),
    )
    fit = fitted("clustered ~ (1 | a:b)", data)
    assert fit.group_effects().index.is_unique
    assert_allclose(fit.predict(data), fitted("clustered ~ (1 | id)", DATA).predict(), rtol=1e-6)


def test_groups_that_all_look_new_are_named():
    data = DATA.assign(id="S" + DATA.id.map(str))
    fit = fitted("clustered ~ (1 | id)", data)
    for ids in (["1", "2"], ["s1 "]):
        with pytest.warns(UserWarning, match="No label of 'id'.*fitted ones"):
            fit.predict({"id": ids})
    assert fit.predict({"id": ["new"]})[0] == fit.predict({"id": ["new", "S1"]})[0]
