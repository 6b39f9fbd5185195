"""The `cristae` command. Each subcommand is the `command` of the module with its name."""

import importlib
import pkgutil

import click

from cristae import __version__
from cristae.errors import CristaeError, describe_os_error, full_disk_behind
from cristae.platform.audit.journal import command_audited


class _Commands(click.Group):
    """Imports a subcommand only when it is used, so that `cristae info` loads neither Django nor torch."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            with command_audited(lambda: f"cristae {ctx.invoked_subcommand}"):
                return super().invoke(ctx)
        except CristaeError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(describe_os_error(error)) from error
        except Exception as error:
            if full_disk := full_disk_behind(error):
                raise click.ClickException(describe_os_error(full_disk)) from error
            raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="cristae")
def main() -> None:
    """From raw electron microscopy to curated mitochondria labels and better models."""
