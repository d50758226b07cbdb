"""The command line gives the library's numbers, and one clear line for each mistake."""

import csv
import io
import json
import os
import shlex
import shutil
import subprocess
import sys

import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import pymc_simplex as ps
from pymc_simplex.cli import main
from pymc_simplex.cli.messages import reword
from tests.design.sample import simulated
from tests.results.saved.make import FOLDER
from tests.support import data_file

DATA = simulated()

pytestmark = pytest.mark.filterwarnings("always::pymc_simplex.ConvergenceWarning")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder with d.csv; get its status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("d.csv", index=False)
    for name in ("mixed", "mm", "sgb", "logit_normal"):
        shutil.copy(FOLDER / f"{name}.nc", tmp_path)

    def run(command):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.filterwarnings("ignore:With only")
@pytest.mark.parametrize(
    ("formula", "flags", "model", "options", "fitting"),
    [
        ("y ~ x + g | z", "", "SimplexRegression", {}, {}),
        ("clustered ~ x + (1 | id)", "", "SimplexRegression", {}, {}),
        ("y ~ x", "--priors default --maxiter 50", "SimplexRegression", {}, {"priors": "default"}),
        ("y ~ x", "--model beta", "BetaRegression", {"link": "probit", "weights": "z"}, {}),
        (
            "y ~ 1",
            "--model logit-normal --cov-type robust",
            "LogitNormalRegression",
            {},
            {"cov_type": "robust"},
        ),
        ("y ~ x", "--model beta", "BetaRegression", {"cluster": "id"}, {}),
        ("y ~ x", "--model simplex-t", "SimplexTRegression", {"link": "probit"}, {}),
        ("ends ~ x", "--model inflated", "InflatedRegression", {"zero": "mean"}, {}),
        ("ends ~ x", "--model ordered", "OrderedRegression", {"family": "logit-normal"}, {}),
        ("ends ~ x", "--model zois", "ZOISRegression", {"zero": "~z", "one": "h"}, {}),
        (
            "ends ~ x",
            "--model quasi-beta",
            "QuasiBetaRegression",
            {"power": 1, "bias_correction": True},
            {},
        ),
        (
            "clustered ~ x",
            "--model gee",
            "SimplexGEE",
            {"groups": "id", "time": "day", "corr": "ar1"},
            {},
        ),
        ("y ~ x", "--model gee", "SimplexGEE", {"groups": "id", "corr": "m-dependent", "m": 2}, {}),
        ("s1 + s2 + s3 ~ x", "--model sgb", "SGBRegression", {"contrast": "alr", "bound": 1}, {}),
    ],
)
def test_fit_and_predict_give_the_librarys_numbers(run, formula, flags, model, options, fitting):
    fit = getattr(ps, model)(formula, DATA, **options).fit(**fitting)
    for name, value in options.items():
        flags += f" --{name.replace('_', '-')} {'' if value is True else value}"
    status, out, _ = run(f"fit d.csv '{formula}' {flags} --json --save fit.nc")
    document = strict_json(out)
    assert (status, document["nobs"], document["converged"]) == (0, 120, True)
    params = pd.DataFrame(document["params"]).set_index(["part", "term"])
    assert list(params.index) == list(fit.params.index)
    assert_allclose(params.estimate, fit.params, rtol=1e-5)
    assert_allclose(params.std_error, fit.bse, rtol=1e-4)
    assert_allclose([e["estimate"] for e in document["effects"]], fit.effects().estimate, rtol=1e-5)

    expected = fit.predict_interval(level=0.8)
    table = pd.read_csv(io.StringIO(run("predict fit.nc d.csv --level 0.8")[1]))
    assert list(table)[: DATA.shape[1]] == list(DATA)
    assert_allclose(table.iloc[:, DATA.shape[1] :], expected, rtol=1e-5)
    assert f"Formula {formula}" in " ".join(run(f"fit d.csv '{formula}' {flags}")[1].split())


def test_fractional_is_the_power_of_one_with_robust_errors(run):
    fit = ps.QuasiBetaRegression("ends ~ x", DATA, power=1, link="probit").fit(cov_type="robust")
    document = strict_json(run("fit d.csv 'ends ~ x' --model fractional --link probit --json")[1])
    assert_allclose([row["std_error"] for row in document["params"]], fit.bse, rtol=1e-5)


def test_auto_shows_the_ranking_and_saves_the_best(run, tmp_path):
    found = ps.compare_families("ends ~ x", DATA)
    status, out, _ = run("fit d.csv 'ends ~ x' --model auto --save best.nc --report r.html")
    assert status == 0
    assert all(text in out for text in ("Families, by AIC", "(chosen)", "effects by family"))
    assert_allclose(ps.load("best.nc").params, found.best.params, rtol=1e-5)
    assert "Effects by family" in (tmp_path / "r.html").read_text(encoding="utf-8")
    document = strict_json(run("fit d.csv 'ends ~ x' --model auto --json")[1])
    assert [row["family"] for row in document["families"]] == list(found.table.index)
    assert document["reason"] == found.reason
    for flag in ("--bayes", "--cov-type robust", "--link probit"):
        status, _, err = run(f"fit d.csv 'ends ~ x' --model auto {flag}")
        assert (status, flag.split()[0] in err) == (2, True)


def test_findings_name_their_remedies_as_flags(run):
    DATA.assign(y=DATA["y"].mask(DATA.index == 0, 1e-5)).to_csv("d.csv", index=False)
    check = strict_json(run("fit d.csv 'y ~ x' --json")[1])["check"]
    assert not check["ok"]
    assert "--model auto" in " ".join(check["findings"])
    assert "--cov-type bias_reduced" in " ".join(check["findings"])


def test_bayes_keeps_progress_out_of_the_json(run):
    flags = "--bayes --draws 60 --tune 150 --chains 2 --seed 1 --target-accept 0.9 --save p.nc"
    status, out, err = run(f"fit d.csv 'y ~ x' {flags} --json")
    document, posterior = strict_json(out), ps.load("p.nc")
    assert (status, document["converged"]) == (0, False)
    assert_allclose([p["estimate"] for p in document["params"]], posterior.params)
    assert posterior.idata["posterior"]["mean_coef"].shape == (2, 60, 2)
    assert "Sampling the posterior" in err
    assert "pymc-simplex: warning: " in err


def test_a_fit_that_stops_early_says_so(run):
    status, out, err = run("fit d.csv 'y ~ x | z' --maxiter 1 --json")
    assert (status, strict_json(out)["converged"]) == (0, False)
    assert err.startswith("pymc-simplex: warning: ")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required: COMMAND"),
        ("fit d.csv", "required: FORMULA"),
        ("fit d.csv y ~ x", "formula in single quotes"),
        ("fit d.csv y~x --bays", "--bays"),
        ("fit d.csv y~x --model gamma", "invalid choice"),
        ("fit absent.csv y~x", "Cannot open absent.csv: no such file"),
        ("fit . y~x", "Cannot open ."),
        ("fit mm.nc y~x", "Cannot read mm.nc"),
        ("fit d.csv y~X", "no column 'X'. Did you mean 'x'?"),
        ("fit d.csv 'y ~ f(x)'", "Compute it as a column of the file."),
        ("fit d.csv g~x", "Convert it. Rows are counted from 1"),
        ("fit d.csv ends~x", "(--model inflated or --model zois) or the quasi-beta model"),
        ("fit d.csv s1+s2~x", "or --model dirichlet;"),
        ("fit d.csv 'y ~ (1 | id) + (1 | g)' --integration quadrature", "Use --integration 'lap"),
        ("fit d.csv y~x --link logti", "--link must be one of"),
        ("fit d.csv y~x --cov-type hc3", "--cov-type must be one of"),
        ("fit d.csv y~x --maxiter 0", "--maxiter must be"),
        ("fit d.csv y~x --weights x", "weights `x` are not positive"),
        ("fit d.csv y~x --zero ~x", "--zero is for --model inflated or zois, not simplex"),
        ("fit d.csv y~x --draws 9", "--draws applies only with --bayes"),
        ("fit d.csv y~x --bayes --maxiter 9", "--maxiter applies only without --bayes"),
        ("fit d.csv y~x --bayes --draws 0", "--draws must be"),
        ("fit d.csv y~x --bayes --seed -1", "--seed: must be"),
        ("fit d.csv y~x --bayes --target-accept 95", "--target-accept: must lie"),
        ("fit d.csv y~x --model quasi-beta --bayes", "Drop --bayes"),
        ("fit d.csv y~x --model quasi-beta --priors default", "--model quasi-beta has no"),
        ("fit d.csv y~x --model quasi-beta --power nan", "power"),
        ("fit d.csv y~x --model gee", "needs --groups"),
        ("fit d.csv y~x --model gee --groups id --corr ar1", "Give --time, or"),
        ("fit d.csv y~x --model gee --groups id --m 2", "--m applies only to --corr 'm-dependent'"),
        ("fit d.csv ends~x --model zois --zero y~x", "--zero takes a formula"),
        ("fit d.csv s1+s2~x --model sgb --contrast clr", "--contrast must be"),
        ("fit d.csv s1+s2~x --model sgb --bound -1", "--bound must be"),
        ("fit d.csv y~x --encoding klingon", "--encoding must be"),
        ("fit d.csv y~x --sheet One", "Leave --sheet unset"),
        ("fit d.csv y~x --header-line 900", "set --header-line to"),
        ("fit d.csv y~x --save d.csv", "already in use"),
        ("fit d.csv y~x --save a --report ./a", "already in use"),
        ("fit d.csv y~x --report absent/r.html", "does not exist"),
        ("predict absent.nc d.csv", "no file absent.nc"),
        ("predict d.csv mixed.nc", "d.csv is not a result"),
        ("predict mm.nc d.csv", "cannot predict"),
        ("predict logit_normal.nc d.csv", "Load it in Python"),
        ("predict mixed.nc d.csv --kind p0", "--kind must be one of"),
        ("predict mixed.nc d.csv --level 95", "--level: must lie"),
        ("predict mixed.nc d.csv --output mixed.nc", "already in use"),
    ],
)
def test_a_mistake_gets_one_line(run, command, message):
    status, out, err = run(command)
    (line,) = (line for line in err.splitlines() if not line.startswith("Sampling"))
    assert (status, out) == (2, "")
    assert line.startswith("pymc-simplex: error: ")
    assert message in line


@pytest.mark.parametrize(
    ("cells", "message", "flags"),
    [
        (["1", "2", "3", "n.d.", "4"], "to --missing if it means no value", "--missing n.d."),
        (["1", "1", "2", "2", "2b", "2b"], "pass --text 'x'", "--text x"),
        (["1,234", "2,345", "3,456", "1,111"], "Set --decimal to", "--decimal ,"),
        ([f"0{i}/02/2024" for i in range(1, 6)], "Set --date-order to", "--date-order dmy"),
    ],
)
def test_a_files_fault_names_the_flag_that_mends_it(run, cells, message, flags):
    frame = pd.DataFrame({"k": [31, 45, 52, 38, 61, 47][: len(cells)], "x": cells})
    frame.to_csv("f.csv", sep=";", index=False)
    assert message in run("fit f.csv 'k / 100 ~ x'")[2]
    assert run(f"fit f.csv 'k / 100 ~ x' --delimiter ';' {flags}")[0] == 0


def test_rewording_spares_the_users_names():
    message = "The row's column 'BetaRegression  time=' in \"sample()\" is text, not missing."
    assert reword(message) == message


def test_rows_are_counted_from_one_unless_the_file_names_them(run):
    data = DATA.assign(y=DATA.y.mask(DATA.index == 0, 1))
    data.to_csv("f.csv", index=False)
    assert "(row 1)" in run("fit f.csv y~x")[2]
    data.rename("case{}".format).to_csv("f.csv")
    err = run("fit f.csv y~x")[2]
    assert "(row case0)" in err
    assert "counted" not in err


def test_predict_keeps_every_row_and_reports_the_gaps(run):
    pd.DataFrame({"x": [0, None, 0], "estimate": ["a", "b", "c"]}).to_csv("new.csv", index=False)
    assert "--groups 'population'" in run("predict mixed.nc new.csv")[2]
    status, out, err = run("predict mixed.nc new.csv --groups typical --kind response --output p")
    expected = ps.load("mixed.nc").predict_interval(
        {"x": [0, None, 0]}, "response", groups="typical"
    )
    table = pd.read_csv("p")
    assert (status, out, list(table.estimate)) == (0, "", ["a", "b", "c"])
    assert_allclose(table.filter(like="predicted_"), expected)
    assert "No prediction for row 2," in err


def test_labels_that_look_like_numbers_keep_their_level(run):
    DATA.assign(g=DATA.g.map({"a": "1.0", "b": "two", "c": "three"})).to_csv("f.csv", index=False)
    pd.DataFrame({"g": ["1.0"], "x": 0}).to_csv("new.csv", index=False)
    run("fit f.csv y~g --save fit.nc")
    table = pd.read_csv(io.StringIO(run("predict fit.nc new.csv")[1]))
    assert_allclose(table.estimate, ps.load("fit.nc").predict({"g": ["1.0"]}))


@pytest.mark.parametrize(
    ("levels", "flags", "new"),
    [
        (["007", "7", "12"], "", ["7", "12", "NA"]),
        (["1.1", "1.10", "NA"], "--text g", ["1.10", "1.1", "NA"]),
        (["1", "2", "2b"], "--text g", ["1", "2", "2b"]),
        (["TRUE", "FALSE", "unsure"], "", ["TRUE", "", "FALSE"]),
        (["9007199254740993", "9007199254740992", "5"], "", ["5", "", "5"]),
    ],
)
def test_new_rows_are_read_as_the_fits_were(run, levels, flags, new):
    DATA.assign(g=DATA.g.map(dict(zip("abc", levels, strict=True)))).to_csv("f.csv", index=False)
    pd.DataFrame({"g": new, "x": 0}).to_csv("new.csv", index=False)
    run(f"fit f.csv y~g --save fit.nc {flags}")
    status, out, err = run("predict fit.nc new.csv")
    table = pd.read_csv(io.StringIO(out), dtype={"g": str}, keep_default_na=False, na_values="")
    known = [cell if cell in levels else None for cell in new]
    assert (status, "same number" in err) == (0, False)
    assert list(table.g.fillna("")) == [cell or "" for cell in known]
    assert_allclose(table.estimate, ps.load("fit.nc").predict({"g": known}))


def test_value_labels_in_fit_and_predict(run):
    codes = DATA.g.map({"a": 3, "b": 1, "c": 2})
    data = pd.DataFrame({"y": DATA.y, "arm": codes, "score": DATA.index % 5, "id": DATA.index})
    labels = {"arm": {1: "placebo", 2: "low", 3: "high"}, "score": {0: "none", 4: "severe"}}
    pyreadstat.write_sav(data, "f.sav", variable_value_labels=labels)
    status, out, err = run("fit f.sav 'y ~ arm + score' --save fit.nc --json")
    assert (status, "pass --numbers 'score'" in err) == (0, True)
    assert "arm[T.low]" in out
    assert "placebo]" not in out
    # Alone, these rows have a label for every score.
    pyreadstat.write_sav(data.iloc[[0, 4]], "new.sav", variable_value_labels=labels)
    status, out, err = run("predict fit.nc new.sav")
    table = pd.read_csv(io.StringIO(out), dtype={"id": str})
    assert (status, err, list(table.id)) == (0, "", ["0", "4"])
    assert_allclose(table.estimate, ps.load("fit.nc").predict().iloc[[0, 4]])
    assert "Leave --decimal unset" in run("fit f.sav y~arm --decimal ,")[2]


def test_users_text_stays_text(run, tmp_path):
    name, levels = "=<i>x", {"a": "=1+1", "b": "@SUM(A1)", "c": "-<script>alert(1)</script>"}
    pd.DataFrame({"y": DATA.y, name: DATA.g.map(levels), "n": -1}).to_csv("f.csv", index=False)
    assert run(f"fit f.csv 'y ~ `{name}`' --save fit.nc --report r.html")[0] == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;alert" in page
    assert "<script>alert" not in page
    assert "<i>x" not in page
    header, *rows = csv.reader(io.StringIO(run("predict fit.nc f.csv")[1]))
    assert header[1] == f"'{name}"
    assert {(row[1], row[2]) for row in rows} == {(f"'{v}", "-1") for v in levels.values()}


def test_an_ascii_locale(tmp_path):
    DATA.rename(columns={"x": "größe"}).to_csv(tmp_path / "données.csv", index=False)
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "pymc_simplex", "fit", tmp_path / "données.csv", "y ~ größe"]
    done = subprocess.run(command, env={**os.environ, **locale}, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert "größe" in done.stdout.decode()
    assert "σ²" in done.stdout.decode()


@pytest.mark.parametrize("command", ["--help", "fit --help", "predict --help", "--version"])
def test_help(run, command):
    status, out, err = run(command)
    assert (status, err) == (0, "")
    assert "pymc-simplex" in out


def test_real_compositions_with_zero_parts_are_refused(run):
    formula = "Red.Sandstone + Gray.Sandstone + Crystalline + Miscellaneous ~ Pcount"
    status, _, err = run(f"fit '{data_file('more/GlacialTills.csv')}' '{formula}' --model sgb")
    assert status == 2
    assert "42 rows (rows 1, 4, 7," in err


@pytest.mark.filterwarnings("always::UserWarning")
def test_an_empty_cell_is_not_called_a_missing_predictor(run):
    ps.BetaRegression("y ~ g * h", DATA.query("g + h != 'cv'")).fit().save("cells.nc")
    pd.DataFrame({"g": ["c", "a", None], "h": "v", "y": None}).to_csv("new.csv", index=False)
    status, _, messages = run("predict cells.nc new.csv")
    assert status == 0
    assert "NaN for row 1:" in messages
    assert "No prediction for row 3, where" in messages
