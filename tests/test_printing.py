"""Printing on streams that cannot encode every character, as on Windows."""

import io
from contextlib import redirect_stderr, redirect_stdout

import pytest

import pymc_simplex as ps
from pymc_simplex.errors import warn
from pymc_simplex.printing import printable, printable_output
from tests.cases import quick_sample, study
from tests.support import ROOT

DATA = study(80).rename(columns={"x": "Δx", "z": "dose_量"})
MODEL = ps.SimplexRegression("y ~ Δx + dose_量", DATA)
LEGACY = ["cp1252", "cp437", "ascii"]


def stream(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)


def printed(value, encoding):
    with redirect_stdout(stream(encoding)) as output:
        print(value)
    return output.buffer.getvalue().decode(encoding)


@pytest.fixture(scope="module")
def results():
    fit, posterior = MODEL.fit(), quick_sample(MODEL, 20)
    others = [
        ps.BetaRegression("y ~ Δx", DATA).fit(),
        ps.QuasiBetaRegression("y ~ Δx", DATA).fit(),
        ps.ZOISRegression("ends ~ Δx", DATA).fit(),
        ps.SimplexRegression("grouped ~ Δx + (1 | id)", DATA).fit(),
        ps.SimplexGEE("grouped ~ Δx", DATA, groups="id").fit(cov_type="bias_reduced"),
        ps.SGBRegression("a + b + c ~ Δx", DATA).fit(),
    ]
    return [
        *(MODEL, fit, posterior, *others, posterior.diagnose(), fit.wald_test("Δx")),
        *(result.summary() for result in (fit, posterior, *others)),
        fit.bootstrap(10, random_seed=1),
        ps.fit_mm(DATA["ends"]),
        fit.gof()["note"].tolist(),
    ]


@pytest.mark.parametrize("encoding", LEGACY)
def test_every_result_prints_in_full(results, encoding):
    for result in results:
        assert printed(result, encoding).count("?") == printed(result, "utf-8").count("?")


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "log σ², R², χ²(1), a·p ≥ 2 ± 1, Cramér–von, Λ, 量"),
        ("cp1252", r"log sigma^2, R², chi^2(1), a·p >= 2 ± 1, Cramér–von, Lambda, \u91cf"),
        ("cp437", r"log σ², R², chi^2(1), a·p ≥ 2 ± 1, Cramér-von, Lambda, \u91cf"),
        ("ascii", r"log sigma^2, R^2, chi^2(1), a*p >= 2 +/- 1, Cramer-von, Lambda, \u91cf"),
    ],
)
def test_only_what_a_stream_lacks_gets_a_stand_in(encoding, expected):
    text = "log σ², R², χ²(1), a·p ≥ 2 ± 1, Cramér–von, Λ, 量"
    assert printable(text, stream(encoding)) == expected


def test_a_negated_sign_keeps_its_stroke():
    assert printable("≠", stream("ascii")) == r"\u2260"


def test_a_summary_keeps_its_greek_letters_or_its_columns():
    summary = MODEL.fit().summary()
    assert "log σ²" in printed(summary, "utf-8")
    text = printed(summary, "ascii")
    assert "log sigma^2" in text
    rows = [line for line in text.splitlines() if line.startswith("  ")]
    assert len(rows) == 6 and len(set(map(len, rows))) == 1


def test_other_libraries_output_is_covered_only_within_the_context():
    with redirect_stdout(stream("ascii")) as output:
        with printable_output():
            print("a\N{THIN SPACE}bar…", end="", flush=True)
        with pytest.raises(UnicodeEncodeError):
            print("…")
    assert output.buffer.getvalue() == b"a bar..."


def test_a_warning_gets_stand_ins_too():
    with redirect_stderr(stream("ascii")), pytest.warns(UserWarning, match=r"a\*p >= 2"):
        warn("a·p ≥ 2")


def test_the_examples_are_plain_ascii():
    assert [p.name for p in (ROOT / "examples").glob("*.py") if not p.read_bytes().isascii()] == []
