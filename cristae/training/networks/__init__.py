"""The network of each preset. To add one, subclass `Network` and list it here and in `presets`."""

from collections.abc import Callable

from cristae.training.networks.base import Heads, Network, Targets
from cristae.training.networks.compact import Compact
from cristae.training.networks.hybrid import Hybrid
from cristae.training.networks.mask_contour import U2dBc, U3dBc
from cristae.training.networks.mitonet import MitoNet
from cristae.training.networks.recursive_mask import RecursiveMask
from cristae.training.networks.residual_unet import ResidualUNet
from cristae.training.networks.resnet_unet import ResNetUNet
from cristae.training.presets import Preset

NETWORKS: dict[str, Callable[..., Network]] = {
    "compact": Compact,
    "mitonet": MitoNet,
    "u2d-bc": U2dBc,
    "u3d-bc": U3dBc,
    "hybrid-2d3d": Hybrid,
    "resunet3d": ResidualUNet,
    "resnet-unet": ResNetUNet,
    "recursive-mask": RecursiveMask,
}

__all__ = ["NETWORKS", "Heads", "Network", "Targets", "build_network"]


def build_network(preset: Preset, classes: int = 1) -> Network:
    """A network that only ever learns one class need not take their number."""
    return NETWORKS[preset.name](**preset.shape, **({"classes": classes} if classes > 1 else {}))
