from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link

add_link(Link("Your scores", "scoring:mine", (Role.ANNOTATOR,), order=32))
add_link(Link("Annotators", "scoring:annotators", (Role.CURATOR,), order=35))
