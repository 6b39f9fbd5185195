from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link

add_link(Link("Jobs", "jobs:index", (Role.CURATOR,), order=80, in_menu=True))
