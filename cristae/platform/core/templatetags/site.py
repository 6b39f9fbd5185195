"""Tags and filters that every template has."""

from django import template
from django.utils.html import format_html_join
from django.utils.safestring import SafeString

from cristae.platform.core.registry import panels_in

register = template.Library()


@register.simple_tag(takes_context=True)
def panels(context: template.RequestContext, slot: str, record: object = None) -> SafeString:
    return format_html_join("", "{}", ((render(context.request, record),) for render in panels_in(slot)))


@register.filter
def score(value: float | str | None) -> str:
    return f"{value:.2f}" if isinstance(value, int | float) else "–"


@register.filter
def percent(value: float | str | None, decimals: int = 0) -> str:
    return f"{value:.{decimals}%}" if isinstance(value, int | float) else "–"


@register.filter
def fine_percent(value: float | str | None) -> str:
    """To three figures, for shares that can be small."""
    return f"{100 * value:.3g}%" if isinstance(value, int | float) else "–"


@register.filter
def duration(seconds: float | str | None) -> str:
    if not isinstance(seconds, int | float):
        return "–"
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
