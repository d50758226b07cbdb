"""The families' log-likelihoods and scores as loops for numba, which sampling compiles.

A kernel takes a tile of rows, in the arguments

    y          the ``statistics`` of its term, shaped ``(statistics, rows)``
    weights    each row's
    eta        the predictors, shaped ``(predictors, rows)``
    constants  the values of its constants, then its ``numbers``

It writes each row's weighted ``score``, adds the derivatives in the constants to ``by_constant``,
and returns the weighted log-likelihood, without terms in y alone. The formulas are derived in the
families' own files.
"""
