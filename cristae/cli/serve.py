import click

from cristae.cli._output import json_option, print_result
from cristae.platform.server import USUAL_PORT, open_site, serve


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=USUAL_PORT, show_default=True)
@json_option
def command(port: int, as_json: bool) -> None:
    """Run the site in CRISTAE_HOME (default ~/.cristae), with its worker, on 127.0.0.1."""
    open_site()
    from cristae.platform.accounts.services import invitation_for_first_admin

    def announce(url: str) -> None:
        setup_path = invitation_for_first_admin()
        setup_url = setup_path and url + setup_path
        text = f"Cristae is running at {url} (Ctrl+C stops it)."
        if setup_url:
            text += f"\nCreate the admin account with this one-time link:\n  {setup_url}"
        print_result({"url": url, "setup_url": setup_url}, text, as_json=as_json)

    serve(port=port, on_ready=announce)
