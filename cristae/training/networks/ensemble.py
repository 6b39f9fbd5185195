"""Several networks of one kind that answer together (Guay et al. 2021)."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from cristae.training.networks.base import Network
from cristae.training.networks.losses import log_shares


class Ensemble(Network):
    """Averages its members' class probabilities, and their other outputs."""

    def __init__(self, members: Iterable[Network]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def networks(self) -> list[Network]:
        return [member for member in self.members if isinstance(member, Network)]

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        answers = (member.predict(images, -torch.inf) for member in self.networks())
        logits, *maps = (torch.stack(outputs) for outputs in zip(*answers, strict=True))
        shares = torch.stack([log_shares(member) for member in logits]).logsumexp(0)
        shared = len(maps) - self.networks()[0].private_maps
        return (
            shares[:, 1:] - shares[:, :1],
            *(outputs.mean(0) for outputs in maps[:shared]),
            *(outputs.transpose(0, 1).flatten(1, 2) for outputs in maps[shared:]),
        )
