"""What a formula means, and what it may not do."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import pymc_simplex as ps
from tests.design.sample import design, same_span, simulated

DATA = simulated()
x, z, k, g = DATA.x, DATA.z, DATA.k, DATA.g


@pytest.mark.parametrize(
    "terms",
    [
        *("x + g", "0 + g", "g - 1 + x", "x * g", "g * h", "g:h", "x:g", "g / x", "g * h - g:h"),
        *("(x + z + g) ** 2", "x * g * h", "C(k)", "C(g, contr.sum)", "C(g, contr.helmert)"),
        *("C(k, contr.poly)", "C(g, contr.treatment('b'))", "scale(x) + center(z)", "poly(x, 3)"),
        *("bs(x, df=5)", "bs(z, knots=[2, 3], degree=2)", "np.log(z):g"),
    ],
)
def test_matrix_is_formulaics(terms):
    expected = formulaic.model_matrix(terms, DATA.astype({"g": "category", "h": "category"}))
    assert_allclose(design(terms, DATA), expected, atol=1e-12)


@given(
    st.lists(
        st.lists(st.sampled_from("xzgh"), min_size=1, max_size=3, unique=True).map(":".join),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(["0", "1"]),
)
def test_any_sum_of_interactions_spans_its_cells(terms, intercept):
    def cells(term):
        out = np.ones((len(DATA), 1))
        for name in term.split(":"):
            own = pd.get_dummies(DATA[[name]]).to_numpy(float)
            out = (out[:, :, None] * own[:, None]).reshape(len(DATA), -1)
        return out

    ours = design(" + ".join([intercept, *terms]), DATA).to_numpy()
    assert np.linalg.matrix_rank(ours) == ours.shape[1]
    assert same_span(
        ours, np.column_stack([np.full(len(DATA), int(intercept)), *map(cells, terms)])
    )


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(k^2)", k * k),
        ("I(-x^2)", -(x * x)),
        ("I(k^-1)", 1 / k),
        ("sqrt(z)", z**0.5),
        ("log(z, base=2)", np.log2(z)),
        ("I(k %% 3 + k %/% 3)", k % 3 + k // 3),
        ("I((x - mean(x)) / sd(x))", (x - x.mean()) / x.std()),
        ("I(z / max(z) - median(z) + min(z))", z / z.max() - z.median() + z.min()),
        ("poly(x, 1, raw=T)", x),
        ("pmax(x, 0)", x.clip(0)),
        ("ifelse(g == 'a', x, 0)", x * (g == "a")),
        ("I(x > 0 & !(z > 2) | k == 1)", (x > 0) & (z <= 2) | (k == 1)),
        ("I(g %in% c('a', 'c'))", g != "b"),
        ("I(g %in% 'a')", g == "a"),
        ("as.integer(z)", np.floor(z)),
        ("cut(k, c(0, 2, Inf))", k > 2),
        ("cut(k, c(1, 2, 4), include.lowest=TRUE)", k > 2),
        ("cut(k, c(0, 2, 9), right=FALSE)", k >= 2),
        ("cut(z, 2)", z > (z.min() + z.max()) / 2),
        ("I(day > '2020-02-01')", DATA.day > "2020-02-01"),
        ("day", 18262 + np.arange(len(DATA))),
    ],
)
def test_expression_means_what_it_does_in_r(term, expected):
    assert_allclose(design(term, DATA).iloc[:, 1], np.asarray(expected, float), atol=1e-12)


@pytest.mark.parametrize(
    ("term", "levels"),
    [
        ("factor(k)", "234"),
        ("relevel(factor(k), ref='2')", "134"),
        ("relevel(g, 'c')", "ab"),
        ("factor(g, c('c', 'unused', 'b', 'a'))", "ba"),
        ("factor(k, levels=c('4', '3', '2', '1'))", "321"),
        ("factor(h, levels=c('v', 'u'), labels=c('p', 'q'))", "q"),
        ("cut(z, c(0, 2, 9), labels=c('s', 'l'))", "l"),
    ],
)
def test_the_reference_level_can_be_chosen(term, levels):
    assert list(design(term, DATA))[1:] == [f"{term}[T.{level}]" for level in levels]


@pytest.mark.parametrize(
    ("term", "levels"),
    [
        ("C(k, Treatment(4))", "123"),
        ("C(k, contr.treatment(2))", "134"),
        ("C(k, contr.treatment(base=3))", "124"),
        ("relevel(k - 1, 1)", "023"),
        ("relevel(factor(k + 5), 8)", "679"),
    ],
)
def test_a_number_that_r_would_refuse_names_the_reference(term, levels):
    assert list(design(term, DATA))[1:] == [f"{term}[T.{level}]" for level in levels]


def test_a_place_that_is_also_another_levels_name_is_pointed_out():
    with pytest.warns(UserWarning, match="counts the levels as in R, and picks 0"):
        assert list(design("relevel(factor(k - 1), 1)", DATA))[1].endswith("[T.1]")


@pytest.mark.parametrize(("nested", "same"), [("h %in% g", "g / h"), ("g + x %in% g", "g / x")])
def test_nesting_keeps_the_coefficients_of_the_slash(nested, same):
    pd.testing.assert_frame_equal(design(nested, DATA), design(same, DATA))


@pytest.mark.parametrize("df", [1, 2, 4])
def test_ns_spans_the_natural_splines_on_quantiles(df):
    knots = np.quantile(x, np.linspace(0, 1, df + 1))
    expected = CubicSpline(knots, np.eye(df + 1), bc_type="natural")(x)
    assert same_span(design(f"splines::ns(x, {df})", DATA), expected)


def test_ns_is_straight_beyond_its_boundary_knots():
    fit = ps.SimplexRegression("y ~ ns(x, 3, Boundary.knots=c(-1, 1))", DATA).fit()
    link = fit.predict({"x": [1.0, 1.2, 1.4, 1.6]}, "link")
    assert_allclose(np.diff(link, 2), 0, atol=1e-12)


def test_offsets_add_up_and_have_no_coefficient():
    free = ps.SimplexRegression("y ~ x + z | z", DATA).fit()
    moved = ps.SimplexRegression(
        "y ~ offset(x) + x + z + offset(2 * x) | z + offset(z)", DATA
    ).fit()
    assert_allclose(free.params - moved.params, [0, 3, 0, 0, 1], atol=1e-6)
    assert_allclose(moved.predict(DATA, "variance"), free.predict(DATA, "variance"), rtol=1e-6)


def test_dot_is_every_other_column():
    data = DATA[["y", "x", "z", "g", "k"]].rename(columns={"z": "body fat"})
    assert list(design(". - g", data, weights="k")) == ["Intercept", "x", "body fat"]


def test_dot_does_not_count_towards_the_formulas_length():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 30))).add_prefix("n" * 1000)
    assert design(".", data.assign(y=DATA.y)).shape == (120, 31)


@pytest.mark.parametrize(
    ("terms", "labels"),
    [
        ("(1 | id)", ["sd(mean:Intercept|id)"]),
        ("(x || id)", ["sd(mean:Intercept|id)", "sd(mean:x|id)"]),
        ("(1 | g/h)", ["sd(mean:Intercept|g)", "sd(mean:Intercept|g:h)"]),
        ("x | (0 + z | id)", ["sd(dispersion:z|id)"]),
    ],
)
def test_group_terms(terms, labels):
    priors = ps.SimplexRegression(f"y ~ {terms}", DATA).default_priors
    assert [term for part, term in priors if part == "group"] == labels


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y", "one '~'"),
        ("y ~ x |", "empty"),
        ("y ~ x +", "Cannot read the terms"),
        ("y ~ log(z", "closing"),
        ("y ~ 0", "no terms"),
        ("y ~ x + x^2", r"write I\(x\^2\)"),
        ("y ~ x + y", "also among the mean terms"),
        ("y ~ X", "no column 'X'. Did you mean 'x'"),
        ("y ~ x + T", "no column 'T'"),
        ("y ~ . - dya", "no column 'dya'"),
        ("y ~ d$x", "without its frame"),
        ("y ~ x > 0", r"inside I\(\)"),
        ("y ~ x * (1 | id)", "can only be added"),
        ("y ~ (1 | id) + (x | id)", "two group terms"),
        ("y ~ (1 | cut(z, 5))", "cannot name groups"),
        ("y ~ offset(g)", "one column of numbers"),
        ("y ~ s(x)", r"ns\(x, 4\)"),
        ("cbind(k, z) ~ x", r"a \+ b \+ c"),
        ("y ~ log(z, bse=2)", r"the arguments are log\(x, base\)"),
        ("y ~ ifelse(k == '1', x, z)", "compares text with numbers"),
        ("y ~ I(k %in% 1:2)", r"c\(1, 2, 3\)"),
        ("y ~ I(0 < x < 1)", "joined by &"),
        ("y ~ 1 * x", "Cannot read the terms"),
        ("y ~ C(g, contr.sum(4))", "does not fit the 3 levels"),
        ("y ~ C(g, contr.treatment(3, base=4))", "does not fit the 3 levels"),
        ("y ~ cut(z, 3, labels=c('a', 'b'))", "each of 3 bins"),
        ("y ~ cut(z, NULL)", "number of bins"),
        ("y ~ cut(day, 2, tz='UTC')", "zone from its column"),
        ("y ~ round(x, 0.5)", "whole number"),
        ("y ~ poly(k, 4)", "less than the number of different values"),
        ("y ~ I(day > '01/02/2020')", "is no date"),
        ("y ~ relevel(g, 'd')", "not among 'a', 'b', 'c'"),
        ("y ~ cut(z, c(2, 3, 4))", "outside the breaks"),
        ("y ~ ns(k, 9)", "Lower df"),
        ("y ~ bs(x, df=2)", "from 3"),
        ("y ~ scale(log(x))", "undefined"),
    ],
)
def test_a_mistake_is_explained(formula, message):
    with pytest.raises(ps.FormulaError, match=message):
        ps.SimplexRegression(formula, DATA)


@pytest.mark.parametrize(
    "term",
    [
        *(
            "open('{path}', 'w')",
            "np.save('{path}', x)",
            "x.tofile('{path}')",
            "I(x).tofile('{path}')",
        ),
        *("__import__('os').mkdir('{path}')", "eval('1')", "I(x.__class__)", "I(lambda: 1)"),
        *("I([i for i in x])", "I(x[0])", "I(*x)", "I(**x)", "{{x}}", "I(f'{{x}}')", "sqrt(z, x)"),
        *("I(DATA)", "simulated()", "scale(x, state=1)", "scale(x, _state=1)"),
    ],
)
def test_a_formula_runs_nothing_else(term, tmp_path):
    with pytest.raises(ps.FormulaError):
        ps.SimplexRegression("y ~ " + term.format(path=tmp_path / "made"), DATA)
    assert not list(tmp_path.iterdir())


@given(
    st.lists(st.sampled_from([*"xgk()+-*/:^|~,.01`'=<!", "I(", "log(", "ns(", "C("]), max_size=9)
)
def test_any_text_gives_a_design_or_one_of_our_errors(pieces):
    try:
        matrix = design(" ".join(pieces), DATA)
    except (ps.FormulaError, ps.DataError) as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(matrix).all(axis=None)


def test_context_gives_functions_and_values_but_cannot_change_the_data():
    def doubled(column, by):
        column *= by
        return column

    matrix = design("doubled(x, by=two) + x:z", DATA, context={"doubled": doubled, "two": 2})
    assert_allclose(matrix.iloc[:, 1:], np.column_stack([2 * x, x * z]))


@pytest.mark.parametrize(
    ("term", "entry"),
    [
        ("f(x)", lambda v: v - v.mean()),
        ("f(x)", lambda v: pd.qcut(v, 3)),
        ("f", z.to_numpy()),
        ("(1 | f)", k.to_numpy()),
    ],
)
def test_context_that_depends_on_other_rows_is_refused(term, entry):
    with pytest.raises(ps.FormulaError, match="depends on the other rows"):
        design(term, DATA, context={"f": entry})


def many(operator, n, pattern="I(x + {})"):
    return operator.join(pattern.format(i) for i in range(n))


# Without their limits, most of these would never finish.
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        pytest.param(" + ".join(["x"] * 6000), "limit is 20,000", id="length"),
        pytest.param("(" * 40 + "x" + ")" * 40, "at most 30 deep", id="nesting"),
        pytest.param(many("*", 40), "too many terms", id="crossing"),
        pytest.param(many("/", 900), "too many terms", id="nested terms"),
        pytest.param(f"({many('+', 200)})^4", "too many terms", id="power"),
        pytest.param(many(":", 14, "I(x > 0.{})"), "interaction 8 variables", id="order"),
        pytest.param("C(x):C(z)", "14,400 columns", id="cells"),
        pytest.param("poly(x, 1000000)", "from 1 to 100", id="degree"),
    ],
)
def test_limits(terms, message):
    with pytest.raises(ps.FormulaError, match=message):
        design(terms, DATA)
