from pathlib import Path
from typing import Any

import click

from cristae.annotation.zooniverse.standin import StandIn
from cristae.cli._output import TerminalProgress, json_option, path_type, print_note, print_result
from cristae.demo.site import open_demo_site
from cristae.demo.sources import choose_sources
from cristae.platform.server import require_free_port, serve


@click.command()
@click.option("--images", type=path_type, help="A volume, or a folder of slices.")
@click.option("--labels", type=path_type, help="Its mitochondria, which the simulated people draw from.")
@click.option(
    "--minutes", type=click.FloatRange(0, min_open=True), default=3.0, show_default=True, help="Of training."
)
@click.option("--no-serve", is_flag=True, help="Stop after the loop instead of serving its result.")
@click.option("--port", type=click.IntRange(0, 65535), help="[default: 8000, or a free one]")
@click.option("--home", type=path_type, help="A new folder for the demo's site.  [default: a temporary one]")
@json_option
def command(
    images: Path | None,
    labels: Path | None,
    minutes: float,
    no_serve: bool,
    port: int | None,
    home: Path | None,
    as_json: bool,
) -> None:
    """Run the whole loop with simulated volunteers and experts, then serve the result.

    Without --images it uses the real EM in CRISTAE_DATA, or else draws a simulated volume.
    """
    if port and not no_serve:
        require_free_port(port)
    sources = choose_sources(images, labels)
    simulated = ["images"] * sources[0].is_simulated + ["volunteers", "experts", "Zooniverse server"]
    notice = f"This is a demo. Its {', '.join(simulated[:-1])} and {simulated[-1]} are simulated."

    def tell(stage: str, figures: str) -> None:
        click.echo(f"{stage:<16}{figures}", err=as_json)

    with StandIn(port=0) as stand_in:
        home = open_demo_site(home, panoptes_url=stand_in.url, notice=notice)
        from cristae.demo.loop import Loop

        click.echo(f"{notice} The people draw from existing labels.\nIts files are in {home}\n", err=as_json)
        loop = Loop(stand_in, tell, TerminalProgress(interval_seconds=20))
        result = loop.run(sources, minutes=minutes) | {"home": home, "simulated": simulated}
        result["sign_in"] = dict.fromkeys(("curator", "expert", "annotator"), loop.password)
        if no_serve:
            print_result(result, _as_text(result), as_json=as_json)
            return

        def announce(url: str) -> None:
            text = f"{_as_text(result)}\n\nOpen {url} (Ctrl+C stops it)."
            print_result(result | {"url": url}, text, as_json=as_json)
            if as_json:
                print_note(f"Serving at {url}")

        with loop.volunteers.at_work():
            serve(port=port, on_ready=announce)


def _as_text(result: dict[str, Any]) -> str:
    paths = [f"{name.capitalize():<16}{result[name]}" for name in ("release", "model", "prediction")]
    accounts = [f"  {name:<12}password {password}" for name, password in result["sign_in"].items()]
    return "\n".join(["", *paths, "", "Sign in as", *accounts])
