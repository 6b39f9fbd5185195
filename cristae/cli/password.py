import click

from cristae.cli._output import json_option, print_result
from cristae.errors import InputError
from cristae.platform.server import USUAL_PORT, open_site


@click.command()
@click.argument("username", required=False)
@click.option("--admin", is_flag=True, help="Also enable the account and make it an admin.")
@json_option
def command(username: str | None, admin: bool, as_json: bool) -> None:
    """Print a one-time link that sets the password of USERNAME, by default the first admin."""
    open_site()
    from django.conf import settings

    from cristae.platform.accounts.models import User
    from cristae.platform.accounts.passwords import reset_link_create
    from cristae.platform.accounts.users import user_update
    from cristae.platform.audit.journal import note

    admins = User.objects.filter(is_superuser=True, is_active=True).order_by("pk")
    user = (User.objects.filter(username=username) if username else admins).first()
    if user is None:
        known = ", ".join(admins.values_list("username", flat=True))
        advice = (
            f"Its admins are: {known}." if known else "`cristae serve` prints a link that creates an admin."
        )
        raise InputError(f"The site in {settings.CRISTAE_HOME} has no {username or 'admin'}. {advice}")
    if admin:
        user_update(user=user, is_admin=True, is_active=True)
    path = reset_link_create(user=user)
    note("made a reset link for", user)
    url = (settings.SITE_URL or f"http://127.0.0.1:{USUAL_PORT}") + path
    text = f"This one-time link sets the password of {user}, for a day:\n  {url}"
    print_result({"username": user.username, "url": url, "path": path}, text, as_json=as_json)
