"""Choosing where to compute, and in how many bits."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import torch

from cristae.errors import InputError


@dataclass(frozen=True)
class Device:
    where: torch.device
    dtype: torch.dtype

    def __str__(self) -> str:
        name = str(self.where)
        if self.where.type == "cuda":
            name = f"{name} ({torch.cuda.get_device_name(self.where)})"
        return f"{name}, {str(self.dtype).removeprefix('torch.')}"

    def autocast(self) -> torch.autocast:
        reduced = self.dtype != torch.float32
        return torch.autocast(self.where.type, self.dtype if reduced else None, enabled=reduced)


def choose_device(name: str = "auto", *, mixed_precision: bool = True) -> Device:
    """`name` is auto, cpu, mps, cuda or cuda:N."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
    if not re.fullmatch(r"cpu|mps|cuda(:(0|[1-9][0-9]?))?", name):
        raise InputError(f"There is no device called {name!r}. Choose auto, cpu, mps, cuda or cuda:N.")
    where = torch.device(name)
    if (where.type == "cuda" and (where.index or 0) >= torch.cuda.device_count()) or (
        where.type == "mps" and not torch.backends.mps.is_available()
    ):
        raise InputError(f"The device {name} is not available on this machine. Choose auto or cpu.")
    if where.type == "cpu":
        _respect_cpu_quota()
    return Device(where, _fastest_dtype(where) if mixed_precision else torch.float32)


def _fastest_dtype(where: torch.device) -> torch.dtype:
    if where.type == "cpu":
        return torch.bfloat16 if _cpu_has_bfloat16() else torch.float32
    if where.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False):
        return torch.bfloat16
    return torch.float16


def _cpu_has_bfloat16() -> bool:
    """Without its own instructions a CPU emulates bfloat16, several times slower than float32."""
    has_instructions = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
    return (
        has_instructions
        and torch.backends.mkldnn.is_available()
        and torch.ops.mkldnn._is_mkldnn_bf16_supported()
    )


def _respect_cpu_quota() -> None:
    """In a container torch counts the host's cores, and threads beyond the quota only wait for each other."""
    if "OMP_NUM_THREADS" in os.environ:
        return
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return
    torch.set_num_threads(max(1, min(torch.get_num_threads(), round(quota / period))))
