"""What the frame around every page needs."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse

from cristae.platform.accounts.access import member_of
from cristae.platform.core.registry import links_for


def site(request: HttpRequest) -> dict[str, Any]:
    member = member_of(request)
    links = [(link, reverse(link.url_name)) for link in (links_for(member) if member else [])]
    current = max((url for _, url in links if request.path.startswith(url)), key=len, default=None)
    return {
        "member": member,
        "site_notice": settings.SITE_NOTICE,
        "bar_links": [(link.label, url, url == current) for link, url in links if not link.in_menu],
        "menu_links": [(link.label, url) for link, url in links if link.in_menu],
    }
