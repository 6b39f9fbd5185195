"""The network of each preset. To add one, subclass `Network` and list it here and in `presets`."""

from collections.abc import Callable

from cristae.training.networks.base import Heads, Network, Targets
from cristae.training.networks.compact import Compact
from cristae.training.networks.mitonet import MitoNet

NETWORKS: dict[str, Callable[[], Network]] = {"compact": Compact, "mitonet": MitoNet}

__all__ = ["NETWORKS", "Heads", "Network", "Targets"]
