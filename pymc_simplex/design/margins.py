"""Where R's coding of an interaction loses columns that its cells need.

R codes a factor by contrasts if the rest of its term lies within any earlier term. In
``x:z + x:g`` it so takes ``x`` to be in the model, and leaves out the slope of g's first level.
Here every term spans all its cells, whatever the order of terms and levels.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

from pymc_simplex.design.algebra import Term


def lost_in_r(terms: Sequence[Term], factors: Collection[str]) -> list[Term]:
    """The margins that the terms span here, but not in R."""
    ours: dict[frozenset[str], Term] = {}
    theirs: set[frozenset[str]] = set()
    # Without an intercept, R gives the first factor that it meets a column for every level.
    lacks_intercept = () not in terms
    for position, term in enumerate(terms):
        own = [source for source in term if source in factors]
        full = [
            factor
            for factor in own
            if not any(set(term) - {factor} <= set(earlier) for earlier in terms[:position])
        ]
        if own and lacks_intercept:
            full, lacks_intercept = [*full, min(own, key=list(factors).index)], False
        ours.update((frozenset(margin), margin) for margin in _without_any(term, own))
        theirs.update(map(frozenset, _without_any(term, full)))
    return [margin for key, margin in ours.items() if key not in theirs]


def _without_any(term: Term, factors: Sequence[str]) -> Iterator[Term]:
    for size in range(len(factors) + 1):
        for dropped in combinations(factors, size):
            yield tuple(source for source in term if source not in dropped)
