"""Rendering self-contained HTML pages from the templates."""

from __future__ import annotations

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from mordred.report.pictures import inline_image


def render(template: str, **context: object) -> str:
    """Every value is escaped. In a template, `figure | inline_image` is the `src` of an image."""
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mordred.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["inline_image"] = inline_image
    return environment
