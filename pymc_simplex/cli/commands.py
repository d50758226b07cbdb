"""What ``fit`` and ``predict`` do."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import pandas as pd

from pymc_simplex import models
from pymc_simplex._files import check_target, replacing
from pymc_simplex.cli import output
from pymc_simplex.cli.arguments import FITTING, MODELS, READING, SAMPLING
from pymc_simplex.cli.messages import ROW_NUMBERS, flag
from pymc_simplex.errors import DataError, name_rows, warn
from pymc_simplex.prediction.new_data import lacks_predictor
from pymc_simplex.results import FamilyComparison, Fit, Posterior, load
from pymc_simplex.results.base import report_of
from pymc_simplex.tables.options import Options
from pymc_simplex.tables.reader import read


def fit(arguments: Namespace) -> None:
    name, own = MODELS[arguments.model]
    model_class = getattr(models, name)
    _check_flags(arguments, own, hasattr(model_class, "sample"))
    _check_outputs([arguments.file], [arguments.save, arguments.report])
    data = _read(arguments)
    with _explaining_rows(data), redirect_stdout(sys.stderr):
        found = _estimate(model_class, data, arguments)
        result = found.best if isinstance(found, FamilyComparison) else found
        # The files come first, so that a closed pipe cannot cost a long run its results.
        if arguments.save:
            result.save(arguments.save)
            _say(f"Saved the result to {arguments.save}")
        if arguments.report:
            found.dashboard(arguments.report)
            _say(f"Wrote the report to {arguments.report}")
    print(output.as_json(found, arguments.model) if arguments.json else output.as_text(found))


def _estimate(
    model_class: Any, data: pd.DataFrame, arguments: Namespace
) -> Fit | Posterior | FamilyComparison:
    own = _given(arguments, MODELS[arguments.model][1])
    fitting = _given(arguments, ("priors", *FITTING))
    if arguments.model == "auto":
        return models.compare_families(arguments.formula, data, **own)
    if arguments.model == "fractional":
        own, fitting = {**own, "power": 1}, {"cov_type": "robust", **fitting}
    model = model_class(arguments.formula, data, **own)
    if not arguments.bayes:
        return model.fit(**fitting)
    options = _given(arguments, ("priors", *SAMPLING))
    _say("Sampling the posterior…")
    seed = options.pop("seed", None)
    return model.sample(random_seed=seed, progressbar=sys.stderr.isatty(), **options)


def predict(arguments: Namespace) -> None:
    _check_outputs([arguments.saved, arguments.file], [arguments.output])
    result = load(arguments.saved)
    if not isinstance(result, Fit | Posterior):
        kind = type(result).__name__
        raise ValueError(f"{arguments.saved} holds a {kind}, which cannot predict.")
    data = _read(arguments, **_fitted_columns(result))
    with _explaining_rows(data):
        table = result.predict_interval(
            data, arguments.kind, arguments.level, groups=arguments.groups
        )
    lacking = lacks_predictor(report_of(result).inference.spec, data, arguments.groups)
    if (gaps := table.isna().all(axis=1) & lacking).any():
        warn(f"No prediction for {name_rows(data.index[gaps])}, where a predictor is missing.")
    text = output.as_csv(data, table)
    if arguments.output is None:
        sys.stdout.write(text)
        return
    with replacing(arguments.output) as temporary:
        # Without the byte-order mark, Excel would read the file in a legacy code page.
        temporary.write_text(text, encoding="utf-8-sig")
    _say(f"Wrote the predictions to {arguments.output}")


def _fitted_columns(result: Fit | Posterior) -> dict[str, Any]:
    """Which columns held text in the fit, and which numbers, so that new rows are read alike."""
    levels, numbers = {}, []
    for name, column in report_of(result).inference.spec.design.table.columns.items():
        if not isinstance(column, pd.Categorical) or column.categories.dtype.kind in "iuf":
            numbers.append(name)
        elif column.categories.inferred_type == "string":
            levels[name] = column.categories
    return {"fitted_levels": levels, "fitted_numbers": numbers}


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _read(arguments: Namespace, **fitted: Any) -> pd.DataFrame:
    """The file's table. Unless it names its rows, they count from 1, as people do."""
    data = read(arguments.file, Options(**_given(arguments, READING), **fitted))
    if isinstance(data.index, pd.RangeIndex):
        data.index = pd.RangeIndex(1, len(data) + 1)
        data.attrs["source"] = ROW_NUMBERS  # Which summaries and reports show as a note.
    return data


@contextmanager
def _explaining_rows(data: pd.DataFrame) -> Iterator[None]:
    """Say how an error's rows are counted, since a spreadsheet also counts the header."""
    try:
        yield
    except DataError as error:
        if isinstance(data.index, pd.RangeIndex) and re.search(r"\brows? \d", str(error)):
            error.add_note(ROW_NUMBERS)
        raise


def _check_flags(arguments: Namespace, own: Iterable[str], can_sample: bool) -> None:
    """Refuse every flag that would have no effect."""
    model, foreign = arguments.model, {n for _, names in MODELS.values() for n in names} - set(own)
    if name := next(iter(_given(arguments, sorted(foreign))), None):
        users = " or ".join(other for other, (_, names) in MODELS.items() if name in names)
        raise ValueError(f"{flag(name)} is for --model {users}, not {model}.")
    if model == "auto":
        given = [*["bayes"] * arguments.bayes, *_given(arguments, ("priors", *FITTING))]
        if given:
            raise ValueError(
                f"{flag(given[0])} does not apply to --model auto. Name the model that it chooses."
            )
    if arguments.bayes and not can_sample:
        raise ValueError(f"--model {model} has no likelihood, so no posterior. Drop --bayes.")
    unused, when = (FITTING, "without") if arguments.bayes else (SAMPLING, "with")
    if name := next(iter(_given(arguments, unused)), None):
        raise ValueError(f"{flag(name)} applies only {when} --bayes.")
    if "groups" in own and arguments.groups is None:
        raise ValueError(f"--model {model} needs --groups, the column of each row's cluster.")


def _check_outputs(inputs: Iterable[str], outputs: Iterable[str | None]) -> None:
    """Fail before the work, and never write over an input."""
    taken = [Path(path).expanduser().resolve() for path in inputs]
    for path in (path for path in outputs if path is not None):
        if (target := check_target(path)) in taken:
            raise ValueError(f"{path} is already in use in this command. Write to another file.")
        taken.append(target)
