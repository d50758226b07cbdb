import pytest

from tests.distributions.graphs import uncompiled


@pytest.fixture(autouse=True)
def _skip_compiling(request):
    if request.module.__name__.endswith("test_compiled"):
        yield
    else:
        with uncompiled():
            yield
