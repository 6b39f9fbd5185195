"""What `serve` and `web` share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from cristae.cli._output import print_result
from cristae.platform.server import USUAL_PORT
from cristae.platform.web import LOOPBACK, THREADS

Command = TypeVar("Command", bound=Callable[..., Any])


def web_options(command: Command) -> Command:
    options: list[tuple[str, Any, Any, str]] = [
        ("--host", str, LOOPBACK, "The address to listen on."),
        ("--port", click.IntRange(0, 65535), USUAL_PORT, "0 takes a free one."),
        ("--processes", click.IntRange(1), 1, "Web processes; one for each core on a busy site."),
        ("--threads", click.IntRange(1), THREADS, "In each web process."),
    ]
    for name, kind, default, text in reversed(options):
        command = click.option(name, type=kind, default=default, show_default=True, help=text)(command)
    return command


def announce(url: str, *, as_json: bool) -> None:
    from cristae.platform.accounts.services import invitation_for_first_admin

    setup_path = invitation_for_first_admin()
    setup_url = setup_path and url + setup_path
    text = f"Cristae is running at {url} (Ctrl+C stops it)."
    if setup_url:
        text += f"\nCreate the admin account with this one-time link:\n  {setup_url}"
    print_result({"url": url, "setup_url": setup_url}, text, as_json=as_json)
