"""One run in several processes (torch DDP). The caller is the first; this module is the others' program."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import torch
from torch import distributed

from cristae.errors import CristaeError, InputError
from cristae.training.devices import Device, choose_device
from cristae.training.fitting.loop import Run, Trainer


@contextmanager
def companions(run: Run, device: Device) -> Iterator[None]:
    """Keep the other processes of `run` training alongside this block, and end them with it."""
    count = run.settings.processes
    if count == 1:
        yield
        return
    if device.where.type == "mps" or device.where.index:
        raise InputError(f"Several processes cannot share {device.where}. Choose the device cuda or cpu.")
    if device.where.type == "cuda" and count > torch.cuda.device_count():
        raise InputError(
            f"{count} processes need {count} GPUs; this machine has {torch.cuda.device_count()}."
        )
    threads = torch.get_num_threads()
    torch.set_num_threads(max(1, threads // count))
    # Not multiprocessing: a Celery worker's processes may not have children of that kind.
    environment = os.environ | {
        "OMP_NUM_THREADS": str(torch.get_num_threads()),
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    with tempfile.TemporaryDirectory(prefix="cristae-ddp-") as name:
        folder = Path(name)
        (folder / "run").write_bytes(pickle.dumps((run, device.where.type)))
        others = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, name, str(rank)],
                env=environment,
                stdout=subprocess.DEVNULL,
            )
            for rank in range(1, count)
        ]
        try:
            _await_start(folder, others)
            with _group(folder, 0, count, device):
                try:
                    yield
                finally:
                    _end(others)
        finally:
            _end(others)
            torch.set_num_threads(threads)


def _await_start(folder: Path, others: list[subprocess.Popen]) -> None:
    """Joining the group would wait half an hour for a process that died while starting."""
    while len(list(folder.glob("ready-*"))) < len(others):
        if any(other.poll() is not None for other in others):
            raise CristaeError("A training process could not start. Try again with one process.")
        time.sleep(0.05)


def _end(others: list[subprocess.Popen]) -> None:
    for other in others:
        other.kill()
        other.wait()


@contextmanager
def _group(folder: Path, rank: int, count: int, device: Device) -> Iterator[None]:
    # All the processes are on this machine, so nothing needs to listen beyond loopback.
    for library in ("GLOO", "NCCL"):
        os.environ.setdefault(f"{library}_SOCKET_IFNAME", "lo0" if sys.platform == "darwin" else "lo")
    on_gpu = device.where.type == "cuda"
    if on_gpu:
        torch.cuda.set_device(rank)
    store = (folder / "store").as_uri()
    distributed.init_process_group("nccl" if on_gpu else "gloo", store, rank=rank, world_size=count)
    try:
        yield
    finally:
        distributed.destroy_process_group()


def _accompany(folder: Path, rank: int) -> None:
    run, kind = pickle.loads((folder / "run").read_bytes())
    device = choose_device(
        f"cuda:{rank}" if kind == "cuda" else kind, mixed_precision=run.settings.mixed_precision
    )
    objective = run.lesson.objective()
    (folder / f"ready-{rank}").touch()
    with _group(folder, rank, run.settings.processes, device):
        Trainer(run, objective, device).fit(lambda step: None)


if __name__ == "__main__":
    _accompany(Path(sys.argv[1]), int(sys.argv[2]))
