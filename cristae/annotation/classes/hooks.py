from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link

add_link(Link("Classes to label", "classes:index", (Role.CURATOR,), order=15, in_menu=True))
