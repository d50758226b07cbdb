"""The base of the package's random variables."""

from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import (
    _change_dist_size,
    implicit_size_from_params,
    rv_size_is_none,
)
from pymc.pytensorf import normalize_rng_param
from pytensor.tensor.random.utils import normalize_size_param

from pymc_simplex._typing import Tensor
from pymc_simplex.distributions._compat import as_double


class GraphRV(SymbolicRandomVariable):
    """A random variable whose draws are a graph of PyTensor's own, so every backend has it.

    A subclass gives its signature and a static method ``draws(*parameters, size, rng)`` that
    returns ``(next_rng, draws)``.
    """

    @classmethod
    def rv_op(cls, *parameters: Tensor, size: Tensor = None, rng: Tensor = None) -> Tensor:
        parameters = tuple(map(as_double, parameters))
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        # Placeholders, because one tensor may be given for two parameters.
        inner = [parameter.type() for parameter in parameters]
        # An implied size stays inside the graph. As an input it would fix the shape of logp,
        # and parameters of length 1 would no longer broadcast against the value.
        batch = size
        if rv_size_is_none(size):
            batch = implicit_size_from_params(*inner, ndims_params=cls.ndims_params)
        outputs = cls.draws(*inner, size=batch, rng=rng)
        return cls(inputs=[rng, size, *inner], outputs=list(outputs))(rng, size, *parameters)


@_change_dist_size.register(GraphRV)
def _resize(op: GraphRV, rv: Tensor, new_size: Tensor, expand: bool) -> Tensor:
    _, size, *parameters = rv.owner.inputs
    if expand:
        if rv_size_is_none(size):
            size = implicit_size_from_params(*parameters, ndims_params=op.ndims_params)
        new_size = (*new_size, *size)
    return op.rv_op(*parameters, size=new_size)
