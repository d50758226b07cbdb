"""The sections that open a dashboard: what the model found, in figures and in tables."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex.errors import count
from pymc_simplex.inference.base import Inference
from pymc_simplex.prediction.averages import Average
from pymc_simplex.prediction.effects import effects
from pymc_simplex.prediction.regressors import (
    Regressor,
    interactions,
    mean_formulas,
    regressors,
    values_to_compare,
)
from pymc_simplex.prediction.scenarios import Axis, Scenarios
from pymc_simplex.report.dashboard import MOST_PANELS, Panel, Section
from pymc_simplex.report.estimates import HEADINGS, MOST_COLOURS
from pymc_simplex.report.summary import TextTable, row_names, table_of

#: Takes a panel's subject and the options of its plot.
Draw = Callable[..., Panel]


def _pairs(model: Inference) -> list[tuple[str, str]]:
    """The interactions that a figure has colours enough for."""
    return [
        (first.name, second.name)
        for first, second in interactions(model.spec)
        if len(values_to_compare(second)) <= MOST_COLOURS
    ]


def _is_estimable(model: Inference, regressor: Regressor) -> bool:
    """Whether any of its means lies clear of the empty cells, as none of a nested factor's does."""
    spec = model.spec
    if not any(cells.crossings for cells in spec.cells.values()):
        return True
    axes = [Axis.to_draw(spec, regressor)]
    scenarios = Scenarios.of(spec, axes, mean_formulas(spec), "rows", False)
    return bool(Average(spec, scenarios, "mean", "typical").estimable.any())


def figures(model: Inference, draw: Draw) -> list[Section]:
    """A figure for each interaction, and then for each predictor."""
    found = {own.name: own for own in regressors(model.spec)}
    shares = model.family.outputs("mean") or (None,)
    crossed = [(name, by, share) for name, by in _pairs(model) for share in shares]
    single: list[Any] = [(name, None, None) for name in found if _is_estimable(model, found[name])]
    wanted = crossed[:MOST_PANELS] + single[:MOST_PANELS]
    panels = []
    for name, by, share in wanted:
        subject = name + f" by {by}" * (by is not None) + f", for {share}" * (share is not None)
        panel = draw(subject, variable=name, by=by, part=share)
        marks = "Crosses are the data's own means"
        if Axis.to_draw(model.spec, found[name]).is_number:
            marks = "Points are the data"
        reading = f"{panel.reading} {marks}, in which the other predictors vary too."
        panels.append(panel._replace(reading=reading))
    left_out = len(crossed) + len(single) - len(wanted)
    lead = f"plot('effect') draws the {count(left_out, 'figure')} left out here." * (left_out > 0)
    return [Section("Findings", lead, panels=panels)] if panels else []


def tables(model: Inference, tests: Sequence[TextTable]) -> list[Section]:
    """The tests of terms, the average effects, and the effects within each interaction."""
    found = {own.name: own for own in regressors(model.spec)}
    if not found:
        return [Section("Tests", tables=tests)] if tests else []
    with warnings.catch_warnings():
        # The page's own notes tell of empty cells.
        warnings.filterwarnings("ignore", "The effects .* would average over cells")
        frames = {"Average effects": effects(model).dropna(how="all")}
        for first, second in _pairs(model)[:MOST_PANELS]:
            ways = [(first, second), (second, first)]
            for name, by in ways if found[first].levels is None else ways[::-1]:
                if not (within := _within(model, name, found[by])).empty:
                    frames[f"Effects of {name}, by {by}"] = within
                    break
    shown = [*tests, *(_marked(title, frame) for title, frame in frames.items() if not frame.empty)]
    lead = (
        f"An effect is the average change in the {model.family.mean_name}, for one more unit of a "
        "number or for one level of a factor against another. In bold rows the interval excludes "
        "zero"
        f"{', or p is below 0.05' * bool(tests)}, with no adjustment for multiple comparisons."
    )
    return [Section("Effects and tests" if tests else "Effects", lead, shown)]


def _within(model: Inference, name: str, by: Regressor) -> pd.DataFrame:
    frame = effects(model, name, at={by.name: values_to_compare(by)}).dropna(how="all")
    index = frame.index
    effect, level, *share = (row_names(index.get_level_values(j)) for j in range(index.nlevels))
    places = [f"{own}, at {by.name} = {value}" for own, value in zip(effect, level, strict=True)]
    return frame.set_axis(pd.MultiIndex.from_arrays([places, *share]))


def _marked(title: str, frame: pd.DataFrame) -> TextTable:
    return table_of(title, frame, HEADINGS)._replace(strong=set(np.flatnonzero(_is_clear(frame))))


def _is_clear(frame: pd.DataFrame) -> pd.Series:
    return (frame["lower"] > 0) | (frame["upper"] < 0)


def groups(model: Inference, draw: Draw) -> list[Section]:
    """A figure for each effect that varies by group, and a table of the groups that stand out."""
    every = [(block.factor, *effect) for block in model.problem.blocks for effect in block.effects]
    if not every:
        return []
    panels = [
        draw(f"{part} {term} by {factor}", factor=factor, part=part, term=term)
        for factor, part, term in every[:MOST_PANELS]
    ]
    frame = model.group_effects()
    notable = frame[_is_clear(frame)]
    lead = (
        f"The interval is clear of zero for {len(notable) or 'none'} of the {len(frame):,} group "
        "effects. They are on the scale of their part's link."
    )
    if len(every) > MOST_PANELS:
        lead += f" The figures show the first {MOST_PANELS} of {len(every)} terms."
    table = table_of("Groups that stand out", notable, HEADINGS)
    return [Section("Groups", lead, [table] * (not notable.empty), panels)]
