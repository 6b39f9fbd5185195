from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link

add_link(Link("API reference", "api:docs", (Role.CURATOR, Role.EXPERT), order=95, in_menu=True))
