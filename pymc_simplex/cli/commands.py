"""What ``fit`` and ``predict`` do."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import pandas as pd

from pymc_simplex import models
from pymc_simplex._files import check_target, replacing
from pymc_simplex.cli import output
from pymc_simplex.cli.arguments import FITTING, MODELS, READING, SAMPLING
from pymc_simplex.results import Fit, Posterior, load
from pymc_simplex.tables import read_table


def fit(arguments: Namespace) -> None:
    name, own = MODELS[arguments.model]
    model_class = getattr(models, name)
    _check_flags(arguments, own, hasattr(model_class, "sample"))
    _check_outputs([arguments.file], [arguments.save, arguments.report])
    model = model_class(arguments.formula, _read(arguments), **_given(arguments, own))
    with redirect_stdout(sys.stderr):
        if arguments.bayes:
            options = _given(arguments, ("priors", *SAMPLING))
            _say("Sampling the posterior…")
            result = model.sample(random_seed=options.pop("seed", None), **options)
        else:
            result = model.fit(**_given(arguments, ("priors", *FITTING)))
        if arguments.save:
            result.save(arguments.save)
            _say(f"Saved the result to {arguments.save}")
        if arguments.report:
            result.dashboard(arguments.report)
            _say(f"Wrote the report to {arguments.report}")
    print(output.as_json(result, arguments.model) if arguments.json else output.as_text(result))


def predict(arguments: Namespace) -> None:
    _check_outputs([arguments.saved, arguments.file], [arguments.output])
    result = load(arguments.saved)
    if not isinstance(result, Fit | Posterior):
        raise ValueError(
            f"{arguments.saved} holds a {type(result).__name__}, which cannot predict."
        )
    data = _read(arguments)
    # A few rows of a column of labels may all look like numbers.
    trained = result._spec.design.table.columns
    labels = [
        n
        for n, c in trained.items()
        if isinstance(c, pd.Categorical) and c.categories.inferred_type == "string"
    ]
    if misread := [name for name in labels if name in data and data[name].dtype.kind in "biufM"]:
        data = _read(arguments, text=[*(arguments.text or ()), *misread])
    table = result.predict_interval(data, arguments.kind, arguments.level, groups=arguments.groups)
    text = output.as_csv(data, table)
    if arguments.output is None:
        sys.stdout.write(text)
        return
    with replacing(arguments.output) as temporary:
        # Without the byte-order mark, Excel would read the file in a legacy code page.
        temporary.write_text(text, encoding="utf-8-sig")
    _say(f"Wrote the predictions to {arguments.output}")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _read(arguments: Namespace, **overrides: Any) -> pd.DataFrame:
    return read_table(arguments.file, **{**_given(arguments, READING), **overrides})


def _check_flags(arguments: Namespace, own: Iterable[str], can_sample: bool) -> None:
    """Refuse every flag that would have no effect."""

    def flag(name: str) -> str:
        return f"--{name.replace('_', '-')}"

    for name in _given(
        arguments, sorted({n for _, names in MODELS.values() for n in names} - set(own))
    ):
        users = " or ".join(model for model, (_, names) in MODELS.items() if name in names)
        raise ValueError(f"{flag(name)} is for --model {users}, not {arguments.model}.")
    if arguments.bayes and not can_sample:
        raise ValueError(
            f"--model {arguments.model} has no likelihood, so no posterior. Drop --bayes."
        )
    for name in _given(arguments, FITTING if arguments.bayes else SAMPLING):
        raise ValueError(
            f"{flag(name)} applies only {'without' if arguments.bayes else 'with'} --bayes."
        )
    if "groups" in own and arguments.groups is None:
        raise ValueError(
            f"--model {arguments.model} needs --groups, the column of each row's cluster."
        )


def _check_outputs(inputs: Iterable[str], outputs: Iterable[str | None]) -> None:
    """Fail before the work, and never write over an input."""
    taken = [Path(path).expanduser().resolve() for path in inputs]
    for path in (path for path in outputs if path is not None):
        if (target := check_target(path)) in taken:
            raise ValueError(f"{path} is already in use in this command. Write to another file.")
        taken.append(target)
