"""The sampler's options, and runs that end in an interrupt or an exception."""

import io
import signal
from contextlib import redirect_stdout
from itertools import count
from threading import Timer

import numpy as np
import nutpie
import pytest
from nutpie.compiled_pyfunc import from_pyfunc

import pymc_simplex as ps
from pymc_simplex.families import Distribution
from pymc_simplex.sampling import nuts as sampling
from pymc_simplex.sampling import pymc_model as builder
from pymc_simplex.sampling.versions import is_before, sampler_options
from tests.cases import quick_sample, study

MODEL = ps.SimplexRegression("y ~ x", study(40))
# Far more draws than a test could wait for.
ENDLESS = 1_000_000
PYMC = {"nuts_sampler": "pymc", "cores": 1}


@pytest.fixture
def ctrl_c():
    """Press Ctrl-C, with Python's usual handler, which must be back in place afterwards."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def on_call(monkeypatch, number, action):
    """Sample through the family's NumPy code, and run ``action`` inside one call of that."""
    calls = count()

    def terms(family, y):
        (term,) = Distribution.terms(family, y)

        def kernel(*arrays):
            if next(calls) == number:
                action()
            return term.kernel(*arrays)

        return [term._replace(kernel=kernel)]

    monkeypatch.setattr(type(MODEL._spec.family), "terms", terms)


@pytest.mark.parametrize("call", [20, 3000])
def test_ctrl_c_ends_nutpie_while_it_tunes_or_draws(monkeypatch, ctrl_c, call):
    on_call(monkeypatch, call, ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        quick_sample(MODEL, ENDLESS)


def test_ctrl_c_ends_compiled_chains(monkeypatch, ctrl_c):
    sample = nutpie.sample

    def interrupted(*arguments, **options):
        Timer(0.3, ctrl_c).start()
        return sample(*arguments, **options)

    monkeypatch.setattr(nutpie, "sample", interrupted)
    with pytest.raises(KeyboardInterrupt):
        quick_sample(MODEL, ENDLESS)


def test_ctrl_c_ends_nutpie_under_pm_sample(monkeypatch, ctrl_c):
    calls = count()

    def density(x):
        if next(calls) == 3000:
            ctrl_c()
        return -x @ x / 2, -x

    # A normal density takes the place of the model, which nutpie would be slow to compile.
    normal = from_pyfunc(
        2, lambda: density, lambda *seeds: lambda x: {"x": x}, [np.dtype(float)], [(2,)], ["x"]
    )
    monkeypatch.setattr(nutpie, "compile_pymc_model", lambda *model, **options: normal)
    with pytest.raises(KeyboardInterrupt):
        quick_sample(MODEL, ENDLESS, quiet=True)


@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_ends_all_of_pymcs_chains(ctrl_c, cores):
    calls = count(1)

    def callback(trace, draw):
        if next(calls) == 250:
            ctrl_c()

    with pytest.raises(KeyboardInterrupt):
        quick_sample(MODEL, nuts_sampler="pymc", cores=cores, callback=callback)
    assert next(calls) == 251


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("call", [2, 9, 3000])
def test_an_exception_in_a_chain_is_raised_as_itself(monkeypatch, capfd, call, cores):
    on_call(monkeypatch, call, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        quick_sample(MODEL, ENDLESS, cores=cores)
    assert "panicked" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_acept": 0.9}, "no option 'target_acept'. Did you mean 'target_accept'"),
        ({"target_acept": 0.9, **PYMC}, "Did you mean 'target_accept'"),
        ({"prior": "flat"}, "Did you mean 'priors'"),
        ({"nuts": {"target_acept": 0.9}}, "no setting 'target_acept'. Did you mean 'target_acc"),
        ({"nuts": {"max_tree_depth": 5}, **PYMC}, "Did you mean 'max_treedepth'"),
        ({"nuts_sampler_kwargs": {"max_depth": 5}, "quiet": True}, "Did you mean 'maxdepth'"),
        ({"nuts": {"step_scale": 0.1}}, "nutpie has no setting 'step_scale'"),
        ({"mindepth": 2}, "Pass it as nuts="),
        ({"nuts": {"num_draws": 5}}, "Pass draws to sample"),
        ({"nuts": {"blocking": False}}, "takes no blocking"),
        ({"nuts": 0.9}, "must be a dict"),
        ({"nuts_sampler": "nutpy"}, "Did you mean 'nutpie'"),
        ({"max_treedepth": 2.5}, "whole number"),
        ({"cores": 0}, "whole number"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(monkeypatch, options, message):
    monkeypatch.delattr(builder, "build_model")
    monkeypatch.delattr(sampling, "LogPosterior")
    with pytest.raises((TypeError, ValueError), match=message):
        MODEL.sample(**options)


@pytest.mark.filterwarnings("error:nutpie does not use")
def test_an_option_of_pymcs_own_sampler_is_not_ignored_in_silence():
    with pytest.raises(UserWarning, match="does not use init"):
        MODEL.sample(init="adapt_diag")


def test_nutpies_own_settings_reach_it():
    nuts = {"maxdepth": 1, "step_size_jitter": 0.1, "store_gradient": False}
    assert quick_sample(MODEL, 20, nuts=nuts).idata["sample_stats"]["tree_depth"].max() == 1


def test_pymcs_settings_reach_it_and_its_progress_bar_suits_any_stream():
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")):
        posterior = quick_sample(MODEL, 20, **PYMC, max_treedepth=1, Emax=500, progressbar=True)
    assert posterior.idata["sample_stats"]["tree_depth"].max() == 1


JAX_DEPTHS = [("numpyro", "max_tree_depth"), ("blackjax", "max_num_doublings")]


@pytest.mark.parametrize(("sampler", "name"), JAX_DEPTHS)
def test_the_tree_depth_goes_where_pymc_hands_it_to_jax(sampler, name):
    nuts = {"target_accept": 0.9, "max_treedepth": 2, "chain_method": "vectorized"}
    options = sampler_options({"nuts_sampler": sampler, "nuts": nuts})
    if is_before("pymc", 6):
        expected = {"chain_method": "vectorized", "nuts_kwargs": {name: 2}}
        assert (options["nuts_sampler_kwargs"], options["target_accept"]) == (expected, 0.9)
    else:
        assert options["nuts"] == {"target_accept": 0.9, name: 2, "chain_method": "vectorized"}


@pytest.mark.parametrize("sampler", ["numpyro", "blackjax"])
def test_jax_samplers_keep_to_the_tree_depth(sampler):
    pytest.importorskip(sampler)
    nuts = {"chain_method": "vectorized"}
    posterior = quick_sample(MODEL, 50, nuts_sampler=sampler, max_treedepth=1, nuts=nuts)
    assert posterior.idata["sample_stats"]["tree_depth"].max() == 1
    assert "cut short" in str(posterior.diagnose())
    with pytest.raises(TypeError, match="Did you mean 'chain_method'"):
        MODEL.sample(nuts_sampler=sampler, nuts={"chain_metod": "vectorized"})
