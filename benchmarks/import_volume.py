"""Memory and time to import a 0.5 GB and a 5 GB TIFF stack and cut their patches, through the site's jobs.

Both are simulated isotropic cubes, so patches are cut in all three planes. Each runs in a process of its own,
on a new SQLite site. The full run needs 13 GB of temporary disk and takes about five minutes.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import tifffile
from _report import print_table

from cristae.imaging import synthetic_volume

_SLICES_PER_VIEW = 8


@dataclass(frozen=True)
class Result:
    import_seconds: float
    cut_seconds: float
    cpu_seconds: float
    peak_bytes: int
    patches: int
    kept: int

    @property
    def seconds(self) -> float:
        return self.import_seconds + self.cut_seconds


def slices(side: int) -> Iterator[np.ndarray]:
    """Tissue whose view jumps every few slices, so that new patches keep coming however large the cube."""
    tissue, random = synthetic_volume((_SLICES_PER_VIEW, 640, 640), seed=0)[0], np.random.default_rng(0)
    for z in range(side):
        if z % _SLICES_PER_VIEW == 0:
            rows, columns = ((np.arange(side) + random.integers(640)) % 640 for _ in range(2))
        yield tissue[z % _SLICES_PER_VIEW][rows][:, columns]


def import_and_cut(stack: Path) -> Result:
    os.environ["CRISTAE_HOME"] = str(stack.with_name("home"))
    for variable in ("DATABASE_URL", "CELERY_BROKER_URL"):
        os.environ.pop(variable, None)
    from cristae.platform.server import open_site

    open_site()
    from cristae.platform.accounts.models import Project
    from cristae.platform.datasets.importing import dataset_import
    from cristae.platform.jobs.runner import jobs_run_waiting

    project, cpu_before = Project.objects.create(name="Benchmark"), time.process_time()
    dataset_import(project=project, by=None, path=stack, name="cube", voxel_size_nm=(8, 8, 8))
    jobs = jobs_run_waiting()
    if [job.status for job in jobs] != ["done", "done"]:
        raise RuntimeError(jobs[-1].message)
    counts = jobs[1].result
    return Result(
        *((job.finished_at - job.started_at).total_seconds() for job in jobs),
        cpu_seconds=time.process_time() - cpu_before,
        peak_bytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        * (1 if sys.platform == "darwin" else 1024),
        patches=counts["kept"] + counts["duplicate"] + counts["uninformative"],
        kept=counts["kept"],
    )


def measure(gigabytes: float) -> Result:
    side = round((gigabytes * 1e9) ** (1 / 3))
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as process:
        stack = Path(folder) / "cube.tif"
        tifffile.imwrite(stack, slices(side), shape=(side,) * 3, dtype=np.uint8, bigtiff=True)
        os.sync()  # or the import would be charged for writing the stack out
        return process.submit(import_and_cut, stack).result()


def rows(sizes: tuple[float, float]) -> Iterator[tuple[str, str, str, bool | None]]:
    results = []
    for size in sizes:
        results.append(result := measure(size))
        times = (
            f"{result.import_seconds:.1f} s + {result.cut_seconds:.1f} s ({result.cpu_seconds:.0f} s of CPU)"
        )
        yield f"{size:g} GB: import + patches", times, "", None
        yield f"{size:g} GB: patches kept", f"{result.kept:,} of {result.patches:,}", "", None
        yield (
            f"{size:g} GB: peak memory",
            f"{result.peak_bytes / 1e6:.0f} MB",
            "under 1 GB",
            result.peak_bytes < 1e9,
        )
    ratio = results[1].seconds / results[0].seconds
    yield f"time for {sizes[1]:g} GB over time for {sizes[0]:g} GB", f"{ratio:.1f}", "at most 12", ratio <= 12


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run, whose figures mean nothing")
    print_table(rows((0.005, 0.05) if parser.parse_args().quick else (0.5, 5)))
