"""The command's flags and help."""

import argparse
from contextlib import suppress
from typing import NoReturn

from pymc_simplex._version import __version__

_ROWS = ("weights", "cluster")
#: For each ``--model``: its class or function, and the flags that it takes as options.
MODELS = {
    "auto": ("compare_families", _ROWS),
    "simplex": ("SimplexRegression", ("link", *_ROWS)),
    "simplex-t": ("SimplexTRegression", ("link", *_ROWS)),
    "ordered": ("OrderedRegression", ("family", *_ROWS)),
    "inflated": ("InflatedRegression", ("family", "link", *_ROWS, "zero", "one")),
    "zois": ("ZOISRegression", ("link", *_ROWS, "zero", "one")),
    "beta": ("BetaRegression", ("link", *_ROWS)),
    "logit-normal": ("LogitNormalRegression", _ROWS),
    "fractional": ("QuasiBetaRegression", ("link", *_ROWS)),
    "quasi-beta": ("QuasiBetaRegression", ("link", *_ROWS, "power", "bias_correction")),
    "gee": ("SimplexGEE", ("link", "groups", "time", "corr", "m")),
    "dirichlet": ("DirichletRegression", ("contrast", *_ROWS)),
    "logistic-normal": ("LogisticNormalRegression", ("contrast", *_ROWS)),
    "fractional-multinomial": ("FractionalMultinomialRegression", ("contrast", *_ROWS)),
    "sgb": ("SGBRegression", ("contrast", *_ROWS, "bound")),
}
READING = (
    "encoding",
    "delimiter",
    "decimal",
    "date_order",
    "sheet",
    "header_line",
    "missing",
    "text",
    "numbers",
)
PATHS = {"file", "saved", "save", "report", "output"}
FITTING = ("cov_type", "maxiter", "integration")
SAMPLING = ("draws", "tune", "chains", "seed", "target_accept")

_FIT_HELP = """\
models:
  auto          fit and check every family that suits, and choose one
  simplex       a proportion strictly between 0 and 1
  simplex-t     the same, with tails as heavy as the data need
  beta, logit-normal
                alternatives to those, to compare with them by AIC
  ordered       with exact zeros or ones, which the mean's terms move too
  inflated      with exact zeros or ones, which have terms of their own
  zois          inflated, with --family simplex
  quasi-beta    only a mean and a variance; zeros and ones are allowed
  fractional    the fractional logit, with robust errors
  gee           repeated measures, averaged over the population
  dirichlet, logistic-normal, sgb
                a composition: several positive shares of a whole
  fractional-multinomial
                a composition in which shares may be zero

formulas read as in R:
  y ~ x + group                  terms for the mean
  y ~ x | z                      and, after the bar, for the dispersion
  y ~ x + (1 | id)               a random intercept for each id
  I(y / 100) ~ log(x) + `a b`    arithmetic, functions, a name with a space
  a + b + c ~ x                  a composition

examples:
  pymc-simplex fit plots.csv 'cover ~ treatment' --model auto --report report.html
  pymc-simplex fit trial.csv 'recovery ~ dose + arm | age' --report report.html
  pymc-simplex fit stays.xlsx 'share ~ age' --model zois --zero '~ age' --bayes
  pymc-simplex fit visits.csv 'y ~ day' --model gee --groups id --time day --corr ar1
"""


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 0, not {text!r}")
    return int(text)


def _probability(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"must lie between 0 and 1, such as 0.95, not {text!r}")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        is_split = message.startswith("unrecognized") and " -" not in message
        hint = "Put the formula in single quotes." if is_split else f"See {self.prog} --help."
        self.exit(2, f"pymc-simplex: error: {message}. {hint}\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pymc-simplex",
        description="Regression for proportions and compositions. Results go to standard output; "
        "progress and warnings go to standard error.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pymc-simplex {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    fit = commands.add_parser(
        "fit",
        help="fit a model to a file",
        usage="%(prog)s FILE FORMULA [options]",
        description="Fit a model to a file, and print its estimates and effects.",
        epilog=_FIT_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    predict = commands.add_parser(
        "predict",
        help="predict for new rows from a saved result",
        usage="%(prog)s SAVED FILE [options]",
        description="Print FILE as CSV, with each row's estimate and its lower and upper limits.",
        epilog="example: pymc-simplex predict fit.nc new.csv --kind response > predictions.csv",
        allow_abbrev=False,
    )
    _add_fit(fit)
    _add_predict(predict)
    for command in (fit, predict):
        _add_reading(command)
    return parser


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the data: CSV, TSV, Excel, Stata, SPSS, R or Parquet")
    add("formula", metavar="FORMULA", help="in single quotes, such as 'y ~ x'")
    add(
        "--model",
        choices=list(MODELS),
        default="simplex",
        metavar="NAME",
        help="see below (default: simplex)",
    )
    add("--bayes", action="store_true", help="sample the posterior with NUTS")
    add("--report", metavar="HTML", help="write the dashboard to this file")
    add("--save", metavar="NC", help="save the result, for predict")
    add("--json", action="store_true", help="print the results as JSON")

    add = parser.add_argument_group("the model").add_argument
    add("--link", help="logit (default), probit, cloglog, loglog or cauchit")
    add("--weights", metavar="COLUMN", help="sampling weights")
    add("--cluster", metavar="COLUMN", help="errors that allow for dependence within these")
    add("--family", help="ordered, inflated: beta (default), simplex, simplex-t or logit-normal")
    add("--zero", metavar="FORMULA", help="inflated, zois: terms for the zeros, or mean")
    add("--one", metavar="FORMULA", help="inflated, zois: the same for the ones")
    add("--power", type=float, help="quasi-beta: hold the variance's power at this value")
    add(
        "--bias-correction", action="store_true", default=None, help="quasi-beta: as R's mcglm does"
    )
    add("--groups", metavar="COLUMN", help="gee: each row's cluster")
    add("--time", metavar="COLUMN", help="gee: each row's time, a number or a date")
    add("--corr", help="gee: exchangeable (default), independence, ar1 or m-dependent")
    add("--m", type=int, help="gee: how many visits apart rows are still correlated")
    add("--contrast", help="compositions: ilr (default), alr or adjacent")
    add("--bound", type=float, help="sgb: the least a·p (default: 2.1)")

    add = parser.add_argument_group("estimation").add_argument
    add("--priors", choices=["flat", "default"], help="flat unless with --bayes")
    add("--cov-type", help="model, robust or bias_reduced; for gee also simplexreg")
    add("--integration", help="of group terms: auto (default), quadrature or laplace")
    add("--maxiter", type=int, metavar="N", help="the most steps of the fit (default: 200)")
    add("--draws", type=int, metavar="N", help="--bayes: draws in each chain (default: 1000)")
    add("--tune", type=int, metavar="N", help="--bayes: warm-up draws in each chain")
    add("--chains", type=int, metavar="N", help="--bayes: the number of chains (default: 4)")
    add("--seed", type=_seed, metavar="N", help="--bayes: makes the draws reproducible")
    add(
        "--target-accept",
        type=_probability,
        metavar="P",
        help="--bayes: raise it against divergences",
    )


def _add_predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("saved", metavar="SAVED", help="a result from fit --save")
    add("file", metavar="FILE", help="the rows to predict; they need no response")
    add(
        "--kind",
        default="mean",
        help="mean (default), response (the range of a new observation), link, variance, or a "
        "parameter such as mu, sigma2, p0 or p1",
    )
    add("--level", type=_probability, default=0.95, help="of the limits (default: 0.95)")
    add(
        "--groups",
        choices=["conditional", "typical", "population"],
        default="conditional",
        help="with group terms: each group's own effect (default), none, or the average over them",
    )
    add("--output", metavar="CSV", help="write to this file, in a form that Excel opens")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading FILE (detected, unless it is ambiguous)").add_argument
    add("--encoding", help="such as cp1252")
    add("--delimiter", help="one character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--date-order", choices=["dmy", "mdy", "ymd"])
    add("--sheet", metavar="NAME", help="of a workbook, or a data frame in an .rda file")
    add("--header-line", type=int, metavar="N", help="the line of the column names, from 1")
    add(
        "--missing",
        action="append",
        metavar="TEXT",
        help="a spelling of a missing value; repeatable",
    )
    add("--text", action="append", metavar="COLUMN", help="keep this column as written; repeatable")
    add(
        "--numbers",
        action="append",
        metavar="COLUMN",
        help="read this column as numbers, without its value labels; repeatable",
    )
