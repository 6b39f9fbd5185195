"""Networks, their training and inference. The only package that imports torch.

Names are imported when first used. `ModelCard`, `read_card`, `PRESETS`, the settings, `Step`, `BlockJob`,
`join_blocks` and `least_sure` load no torch, so the web process may use them.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cristae.training.card import ModelCard, read_card
    from cristae.training.choosing import least_sure
    from cristae.training.ensembling import make_ensemble
    from cristae.training.fitting.swav import pretrain
    from cristae.training.fitting.training import train
    from cristae.training.inference.blocks import BlockJob
    from cristae.training.inference.joining import join_blocks
    from cristae.training.inference.model import Model, load_model
    from cristae.training.inference.outlining import outline_at
    from cristae.training.inference.scoring import score_labels, score_model
    from cristae.training.inference.segmenting import predict, segment, segment_to_file
    from cristae.training.label_study import study_label_shares
    from cristae.training.presets import PRESETS
    from cristae.training.settings import SegmentationSettings, TrainingSettings
    from cristae.training.steps import Step

# By default torch's threads spin for milliseconds while they wait for each other, which makes training many
# times slower whenever another program wants a core. OpenMP reads this once, when torch is loaded.
os.environ.setdefault("GOMP_SPINCOUNT", "10000")

__all__ = [
    "PRESETS",
    "BlockJob",
    "Model",
    "ModelCard",
    "SegmentationSettings",
    "Step",
    "TrainingSettings",
    "join_blocks",
    "least_sure",
    "load_model",
    "make_ensemble",
    "outline_at",
    "predict",
    "pretrain",
    "read_card",
    "score_labels",
    "score_model",
    "segment",
    "segment_to_file",
    "study_label_shares",
    "train",
]

_HOMES = {
    "card": ("ModelCard", "read_card"),
    "choosing": ("least_sure",),
    "ensembling": ("make_ensemble",),
    "fitting.swav": ("pretrain",),
    "fitting.training": ("train",),
    "inference.blocks": ("BlockJob",),
    "inference.joining": ("join_blocks",),
    "inference.model": ("Model", "load_model"),
    "inference.outlining": ("outline_at",),
    "inference.scoring": ("score_labels", "score_model"),
    "inference.segmenting": ("predict", "segment", "segment_to_file"),
    "label_study": ("study_label_shares",),
    "presets": ("PRESETS",),
    "settings": ("SegmentationSettings", "TrainingSettings"),
    "steps": ("Step",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
