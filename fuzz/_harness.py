"""Running one target under atheris. A parser may raise InputError; anything else is a finding."""

import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path

import atheris

from cristae.errors import InputError

_OUTPUT = Path(__file__).parents[1] / "build" / "fuzz"
_DEFAULTS = ["-max_total_time=60", "-timeout=30", "-rss_limit_mb=2048", "-max_len=8192", "-verbosity=0"]


def instrumented(*modules: str) -> AbstractContextManager:
    """Name only plain Python modules: numba cannot compile instrumented code."""
    return atheris.instrument_imports(include=modules)


def fuzz(target: Callable[[bytes, Path], None], seeds: Iterable[bytes], words: Iterable[str] = ()) -> None:
    """Call `target(data, scratch_folder)`. Each fault is printed and saved once, and the run goes on."""
    folder, seen = _OUTPUT / Path(sys.argv[0]).stem, set()
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in ["0", *words])
    (folder / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    (scratch := folder / "scratch").mkdir(exist_ok=True)

    def attempt(data: bytes) -> None:
        try:
            target(data, scratch)
        except InputError:
            pass
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = next(
                (frame for frame in reversed(frames) if "cristae" in Path(frame.filename).parts), frames[-1]
            )
            name = f"finding-{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
            if name not in seen:
                seen.add(name)
                (folder / name).write_bytes(data)
                print(f"{folder / name}: {error!r:.200}", flush=True)

    options = [*_DEFAULTS, "-print_final_stats=1", f"-dict={folder / 'words'}", f"-artifact_prefix={folder}/"]
    given = sys.argv[1:]
    corpora = [] if any(not word.startswith("-") for word in given) else [str(corpus)]
    atheris.Setup([sys.argv[0], *options, *given, *corpora], attempt)
    atheris.Fuzz()
