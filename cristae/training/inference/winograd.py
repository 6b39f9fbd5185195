"""Wide 3 × 3 convolutions with a quarter of the multiplications: F(4 × 4, 3 × 3) of Lavin and Gray (2016).

Each 6 × 6 tile of input is mixed into 36 values, each of which needs only a 1 × 1 convolution, and the 36
results are mixed into 4 × 4 outputs. The mixing loses too much precision for anything but float32.
"""

import functools
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

_MIX_INPUT = torch.tensor(
    [
        [4.0, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_MIX_WEIGHTS = torch.tensor([[6.0, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_MIX_OUTPUT = torch.tensor(
    [[1.0, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]]
)
_MIN_CHANNELS = 512


def suits_winograd(conv: nn.Conv2d) -> bool:
    """In narrow layers the mixing costs more than it saves."""
    plain = (conv.kernel_size, conv.stride, conv.groups, conv.padding) == ((3, 3), (1, 1), 1, conv.dilation)
    return plain and conv.in_channels >= _MIN_CHANNELS and conv.weight.dtype == torch.float32


class WinogradConvRelu(nn.Module):
    def __init__(self, conv: nn.Conv2d, accelerate: Callable[[nn.Conv2d], nn.Module]) -> None:
        super().__init__()
        self._rates, self._bias = conv.dilation, 0 if conv.bias is None else conv.bias
        self.products = nn.ModuleList()
        for column_mix, row_mix in product(_MIX_WEIGHTS, repeat=2):
            weight = (conv.weight * torch.outer(row_mix, column_mix)).sum((2, 3), keepdim=True)
            pointwise = nn.Conv2d(conv.in_channels, conv.out_channels, 1, bias=False, device="meta")
            pointwise.weight = nn.Parameter(weight, requires_grad=False)
            self.products.append(accelerate(pointwise))

    def forward(self, features: Tensor) -> Tensor:
        images = features.movedim(1, 3).contiguous()
        rows, columns = map(_tiling, images.shape[1:3], self._rates)
        products, half_mixed = iter(self.products), []
        for column_mix in columns.into_tiles:
            # One column mix at a time, so that its tiles are still in the cache when they are used.
            tiles = _mixed(rows.into_all_tiles, _mixed(column_mix, images, 2), 1).movedim(3, 1)
            weighted = [next(products)(part).movedim(1, 3) for part in tiles.chunk(6, 2)]
            half_mixed.append(_mixed(rows.from_tiles, torch.cat(weighted, 1), 1))
        return _mixed(columns.from_tiles, torch.cat(half_mixed, 2), 2).add_(self._bias).relu_().movedim(3, 1)


def _mixed(matrix: Tensor, values: Tensor, axis: int) -> Tensor:
    """`matrix` applied along an axis. Of torch's sparse products, `embedding_bag` is by far the quickest."""
    sources, starts, factors = _bags(matrix, values.shape[:axis].numel())
    table = values.flatten(axis + 1).flatten(0, axis)
    mixed = functional.embedding_bag(sources, table, starts, mode="sum", per_sample_weights=factors)
    return mixed.view(*values.shape[:axis], -1, *values.shape[axis + 1 :])


@functools.lru_cache(256)
def _bags(matrix: Tensor, copies: int) -> tuple[Tensor, Tensor, Tensor]:
    """Columns, row starts and values of the sparse matrix with `copies` of `matrix` down its diagonal."""
    rows, columns = matrix.nonzero().T.contiguous()
    starts, copy = torch.searchsorted(rows, torch.arange(len(matrix))), torch.arange(copies)[:, None]
    return (
        (copy * matrix.shape[1] + columns).flatten(),
        (copy * len(columns) + starts).flatten(),
        matrix[rows, columns].repeat(copies),
    )


class _Tiling(NamedTuple):
    """For one axis, the six mixes of its positions into tiles, the six in one matrix, and the mix back."""

    into_tiles: tuple[Tensor, ...]
    into_all_tiles: Tensor
    from_tiles: Tensor


@functools.lru_cache(64)
def _tiling(length: int, rate: int) -> _Tiling:
    # Dilation makes `rate` plain convolutions. Laid end to end with padding between, they can share tiles.
    line = [place for first in range(rate) for place in (None, *range(first, length, rate))]
    corners: list[int] = []
    for index, place in enumerate(line):
        if place is not None and (not corners or index > corners[-1] + 4):
            corners.append(index - 1)
    into_tiles, from_tiles = torch.zeros(6, len(corners), length), torch.zeros(length, 6, len(corners))
    for tile, corner in enumerate(corners):
        for offset, place in enumerate(line[corner : corner + 6]):
            if place is not None:
                into_tiles[:, tile, place] = _MIX_INPUT[:, offset]
                if 1 <= offset <= 4:
                    from_tiles[place, :, tile] = _MIX_OUTPUT[offset - 1]
    return _Tiling(into_tiles.unbind(), into_tiles.flatten(0, 1), from_tiles.flatten(1))
