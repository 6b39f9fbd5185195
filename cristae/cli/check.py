from dataclasses import asdict
from pathlib import Path

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_result
from cristae.platform.server import start_django

_LINES_SHOWN = 20


@click.command()
@click.argument("backup", type=path_type, required=False)
@click.option("--quick", is_flag=True, help="Only look for missing files, without reading any.")
@click.option("--sweep", is_flag=True, help="Remove the orphans that are over an hour old.")
@json_option
def command(backup: Path | None, quick: bool, sweep: bool, as_json: bool) -> None:
    """Verify the checksums of the site, or of a BACKUP, and find missing files. Exits with 1 on a fault."""
    if backup:
        if quick or sweep:
            raise click.UsageError("--quick and --sweep are for a site, not for a backup.")
        _check_backup(backup, as_json)
        return
    start_django()
    from cristae.platform.upkeep.check import site_check
    from cristae.platform.upkeep.schema import database_errors

    with database_errors():
        report = site_check(quick=quick, remove_orphans=sweep, progress=TerminalProgress())
    lines = [
        *_listed("Missing", report.missing),
        *_listed("Damaged", report.damaged),
        *_listed("Orphans, which --sweep removes once they are an hour old", report.orphans),
        *_listed("Removed", report.swept),
        *([f"Recorded checksums for {report.recorded:,} files that had none."] if report.recorded else []),
        f"{'Found' if quick else 'Read'} {report.files:,} files ({report.size_bytes / 1e6:,.1f} MB): "
        f"{len(report.missing):,} missing, {len(report.damaged):,} damaged.",
    ]
    print_result({"ok": report.is_sound, **asdict(report)}, "\n".join(lines), as_json=as_json)
    if not report.is_sound:
        raise SystemExit(1)


def _check_backup(path: Path, as_json: bool) -> None:
    from cristae.platform.upkeep.archive import Archive

    archive = Archive(path)
    files = archive.verify(TerminalProgress())
    text = f"{archive.root} is whole: its {files:,} files match their checksums."
    print_result({"ok": True, "path": archive.root, "files": files}, text, as_json=as_json)


def _listed(title: str, items: list[str]) -> list[str]:
    more = [f"  and {len(items) - _LINES_SHOWN:,} more; --json lists all"] if items[_LINES_SHOWN:] else []
    return [f"{title}:", *(f"  {item}" for item in items[:_LINES_SHOWN]), *more] if items else []
