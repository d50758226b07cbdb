"""Model matrices against R's, through the sums that ``r/matrices.R`` describes."""

import csv
import io
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_simplex as ps
from pymc_simplex.design.build import build_design
from pymc_simplex.design.formula import parse_part
from tests.design.r.generate import REFERENCE, formulas, frame, run_r

DATA = frame()
PROBE = DATA["probe"].to_numpy()

#: What R fits and we refuse, with the remedy that the message must hold.
REFUSED = {
    "g + offset(b)": "one column of numbers",
    "x - offset(z)": "only be added",
    "x:offset(z)": "only be added",
    "(x + offset(z))": "outside any brackets",
    "x^2": r"I\(x\^2\)",
    "C(g, contr.sum, 1)": "the arguments are",
    "ordered(k)": "contr.poly",
    "factor(k, ordered=TRUE)": "the arguments are",
    "factor(k, labels=c('a', 'b', 'c', 'd'))": "needs levels too",
    "interaction(g, h)": "a:b",
    "poly(x, z, degree=2)": "the arguments are",
    "0 + bs(x, 5, intercept=TRUE)": "the arguments are",
    "I(k %in% 1:2)": r"c\(1, 2, 3\)",
    "cut(day, 'month')": "a number of bins, or dates",
}
#: An ordered factor has treatment contrasts here.
ORDERED = ("o", "o * x")


def read(source):
    return pd.read_csv(source, sep="\t", quoting=csv.QUOTE_NONE, dtype={"columns": str})


CASES = list(read(REFERENCE).itertuples())


def learn(terms):
    return build_design(f"y ~ {terms}", ["y"], {"mean": terms}, DATA, None, {})


def crosses_a_one(terms):
    """As in ``1 * x``, where R drops x without a word."""
    spaced = f" {terms.replace('(', '( ').replace(')', ' )').replace(':', ' : ')} "
    pairs = (f" {a} {b} " for s in ("*", "/", ":", "%in%") for a, b in [(1, s), (s, 1)])
    return not terms.startswith("I(") and any(pair in spaced for pair in pairs)


def check(case):
    terms = case.formula
    if case.status != "ok" or terms in REFUSED or crosses_a_one(terms):
        with pytest.raises((ps.FormulaError, ps.DataError), match=REFUSED.get(terms)):
            learn(terms).parts["mean"].encoder.matrix(learn(terms).table, {})
        return
    design = learn(terms)
    part = design.parts["mean"]
    encoders = part.groupings[0].encoders if part.groupings else [part.encoder]
    matrix = np.hstack([encoder.matrix(design.table, {}) for encoder in encoders])
    offset = part.offset_encoder.matrix(design.table, {}).sum(axis=1)
    assert_allclose(offset @ PROBE, case.offset, rtol=1e-7)

    span = np.sum((matrix @ np.linalg.lstsq(matrix, PROBE, rcond=1e-10)[0]) ** 2)
    r_loses_cells = not np.isclose(case.span, case.cells, rtol=1e-7)
    assert any("R would leave out" in note for note in design.notes) == r_loses_cells
    assert_allclose(span, case.cells, rtol=1e-7, atol=1e-9)
    if r_loses_cells or not isinstance(case.columns, str):
        return
    assert matrix.shape[1] == case.rank
    nests = "%in%" in terms and not terms.startswith("I(")
    if terms not in ORDERED and not (nests and has_margins(terms, part)):
        expected = np.sort(np.array(case.columns.split(), dtype=float))
        assert_allclose(np.sort(PROBE @ matrix), expected, rtol=1e-7, atol=1e-7)


def has_margins(terms, part):
    """Whether a nested factor is coded as under ``/``."""
    formula = parse_part(terms)
    written = formula.groups[0].terms if formula.groups else formula.terms
    encoder = part.groupings[0].encoders[0] if formula.groups else part.encoder
    return len(encoder.terms) > len(written.stated)


@pytest.mark.filterwarnings("ignore:.*counts the levels")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.formula)
def test_a_formula_gives_rs_matrix_or_is_refused(case):
    check(case)


def test_the_reference_holds_every_generated_formula():
    assert [case.formula for case in CASES] == formulas()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R, with lme4")
@pytest.mark.filterwarnings("ignore:.*counts the levels")
def test_the_installed_r_agrees_too():
    for case in read(io.StringIO(run_r())).itertuples():
        check(case)
