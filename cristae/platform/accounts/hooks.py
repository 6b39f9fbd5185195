from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link

add_link(Link("People and project", "accounts:people", (Role.CURATOR,), order=10, in_menu=True))
