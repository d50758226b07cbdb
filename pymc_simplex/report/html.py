"""Filling in the templates, which escape everything that they are given."""

from functools import cache
from typing import Any


@cache
def _environment() -> Any:
    import jinja2

    loader = jinja2.PackageLoader("pymc_simplex.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
