"""Rewriting a trained network for speed, without changing what it computes.

Batch norms are folded away on every device. On a CPU, each convolution then becomes one oneDNN call that
holds its weights in the order that this processor's vector instructions want, and includes the residual
sum and the ReLU.
"""

import functools

import torch
from torch import Tensor, nn

from cristae.training.devices import Device
from cristae.training.inference.winograd import WinogradConvRelu, suits_winograd
from cristae.training.networks import Network
from cristae.training.networks.layers import ConvNorm
from cristae.training.networks.resnet import Residual


def prepare_for_inference(network: Network, device: Device) -> Network:
    network.eval().requires_grad_(False)
    for module in list(network.modules()):
        if isinstance(module, ConvNorm):
            module.fold()
    network.to(device.where, device.dtype, memory_format=torch.channels_last)  # type: ignore[call-overload]
    if device.where.type == "cpu" and _fusing_works():
        _fuse_children(network)
    return network


class _FusedConv(nn.Module):
    def __init__(self, conv: nn.Conv2d, *, relu: bool) -> None:
        super().__init__()
        self._geometry = (conv.padding, conv.stride, conv.dilation, conv.groups)
        self._weight = conv.weight.detach()
        self._bias = None if conv.bias is None else conv.bias.detach()
        self._activation = "relu" if relu else "none"
        self._packed: tuple[torch.Size, Tensor] | None = None

    def forward(self, features: Tensor, residual: Tensor | None = None) -> Tensor:
        """With a `residual`, the result is ReLU(convolution + residual)."""
        # The best order of the weights depends on the size of the input, which rarely changes.
        if self._packed is None or self._packed[0] != features.shape:
            weight = torch.ops.mkldnn._reorder_convolution_weight(
                self._weight, *self._geometry, features.shape
            )
            self._packed = features.shape, weight
        arguments = (self._packed[1], self._bias, *self._geometry)
        convolve = torch.ops.mkldnn._convolution_pointwise
        if residual is None:
            return convolve(features, *arguments, self._activation, [], "")
        return convolve.binary(features, residual, *arguments, "add", None, "relu", [], "")


class _FusedResidual(nn.Module):
    def __init__(self, block: Residual) -> None:
        super().__init__()
        _fuse_children(block)
        self.start, self.last, self.shortcut = block.path[:-1], block.path[-1], block.shortcut

    def forward(self, features: Tensor) -> Tensor:
        return self.last(self.start(features), self.shortcut(features))


def _fuse_children(parent: nn.Module) -> None:
    for name, child in parent.named_children():
        if isinstance(child, Residual):
            setattr(parent, name, _FusedResidual(child))
        elif isinstance(child, ConvNorm) and child.relu and suits_winograd(child.conv):
            setattr(parent, name, WinogradConvRelu(child.conv, functools.partial(_FusedConv, relu=False)))
        elif isinstance(child, ConvNorm):
            setattr(parent, name, _FusedConv(child.conv, relu=child.relu))
        elif isinstance(child, nn.Conv2d):
            setattr(parent, name, _FusedConv(child, relu=False))
        else:
            _fuse_children(child)


@functools.cache
@torch.no_grad()
def _fusing_works() -> bool:
    """These calls are not public in torch, and some builds lack them, so they are tried before use."""
    conv = nn.Conv2d(2, 2, 3, padding=1)
    features = torch.linspace(-1, 1, 32).view(1, 2, 4, 4).contiguous(memory_format=torch.channels_last)
    try:
        fused = _FusedConv(conv, relu=True)
        found = fused(fused(features), features)
    except (AttributeError, RuntimeError, TypeError):
        return False
    return torch.allclose(found, (conv(conv(features).relu()) + features).relu(), atol=1e-4)
