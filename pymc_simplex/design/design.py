"""A formula bound to its data: the rows kept, and how to encode them and new ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.expressions import Context, parse
from pymc_simplex.design.formula import PartFormula
from pymc_simplex.design.groups import Grouping
from pymc_simplex.design.table import Table
from pymc_simplex.design.variables import Variable, numbers
from pymc_simplex.errors import FormulaError


@dataclass(frozen=True)
class Part:
    """One linear predictor's encoders."""

    text: str
    encoder: Encoder
    offsets: Sequence[Variable]
    groupings: Sequence[Grouping]

    @classmethod
    def learn(cls, text: str, formula: PartFormula, table: Table, context: Context) -> "Part":
        factors = dict.fromkeys(group.factor for group in formula.groups)
        offsets = [Variable.learn(source, table, context) for source in formula.offsets]
        for offset in offsets:
            if offset.levels is not None or offset.width != 1:
                raise FormulaError(f"offset({offset.source}) must be one column of numbers.")
        return cls(
            text,
            Encoder.learn(formula.terms, table, context),
            offsets,
            [
                Grouping.learn([g for g in formula.groups if g.factor == factor], table, context)
                for factor in factors
            ],
        )

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Part":
        return cls(
            state["text"],
            Encoder.from_state(state["encoder"]),
            [Variable(**offset) for offset in state["offsets"]],
            [Grouping.from_state(grouping) for grouping in state["groupings"]],
        )

    @property
    def variables(self) -> list[Variable]:
        """Every variable but the grouping factors."""
        encoders = [self.encoder, *(e for grouping in self.groupings for e in grouping.encoders)]
        return [*(variable for e in encoders for variable in e.variables), *self.offsets]

    @property
    def offset_encoder(self) -> Encoder:
        """A column for each offset."""
        return Encoder(self.offsets, [("offset", [(i, False)]) for i in range(len(self.offsets))])


@dataclass(frozen=True, eq=False)
class Design:
    """All that a model keeps of its formula and data."""

    formula: str
    table: Table
    response: Sequence[str]
    parts: Mapping[str, Part]
    #: The expression behind ``weights``, ``cluster``, ``groups`` or ``time``.
    roles: Mapping[str, str]
    notes: Sequence[str]
    source: str  #: Where the data came from, if the frame said so.
    context: Context

    @classmethod
    def from_state(cls, state: dict[str, Any], table: Table, context: Context) -> "Design":
        parts = {name: Part.from_state(part) for name, part in state["parts"].items()}
        return cls(**{**state, "parts": parts}, table=table, context=context)

    def state(self) -> dict[str, Any]:
        """Everything but the table and the context, as JSON holds it."""
        plain = ("formula", "response", "roles", "notes", "source")
        parts = {name: asdict(part) for name, part in self.parts.items()}
        return {**{name: getattr(self, name) for name in plain}, "parts": parts}

    def columns_in(self, sources: Iterable[str]) -> list[str]:
        """The columns of the data that the expressions use."""
        names = (name for source in sources for name in parse(source).names)
        return [name for name in dict.fromkeys(names) if name in self.table.columns]

    def numbers(self, source: str, table: Table | None = None) -> Array:
        """One finite number for each row, of the training table unless another is given."""
        values = numbers(source, self.table if table is None else table, self.context, {})
        if values.ndim != 1:
            raise FormulaError(f"{source} must give one column.")
        return values
