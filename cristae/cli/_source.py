"""Options for commands that read an image."""

import click

array_option = click.option("--array", help="Which array to read, if the file holds several.")
channel_option = click.option(
    "--channel", type=click.IntRange(0), help="Which channel to read, from 0, if there are several."
)
kind_option = click.option(
    "--collection/--volume",
    "is_collection",
    default=None,
    help="Treat a folder as unrelated 2D images, or as the slices of one volume.  [default: guess]",
)
align_option = click.option("--align", is_flag=True, help="Move each slice onto the one before.")
match_option = click.option("--match-histograms", is_flag=True, help="Give every slice the same greys.")


def allow_any_url(url: str) -> bool:
    """Someone at a shell can already reach whatever their machine can."""
    return True
