"""Top-k ensembles (Guay et al. 2021): the best of several models of one kind, answering together."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from cristae.errors import InputError
from cristae.progress import Progress, portion, silent
from cristae.training.card import ModelCard, read_card
from cristae.training.destinations import require_model_destination
from cristae.training.devices import choose_device
from cristae.training.inference.model import Model, load_model
from cristae.training.inference.scoring import score_model
from cristae.training.networks.ensemble import Ensemble
from cristae.training.pixel_sizes import PixelSizes
from cristae.training.recipes import require_ensemble
from cristae.training.slices import Labelled, find_slices
from cristae.training.store import read_model, write_model


def make_ensemble(
    models: Sequence[Path | str],
    out: Path | str,
    *,
    top: int | None = None,
    validation: Labelled | None = None,
    pixel_size_nm: PixelSizes = None,
    device: str = "auto",
    provenance: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> ModelCard:
    """Join the `top` models, or all, into the model folder `out`.

    They are ranked by mean IoU on `validation`, which also scores the result, or else by their cards' scores.
    """
    paths, out = list(map(Path, models)), Path(out)
    cards = {str(path): read_card(path) for path in paths}
    require_ensemble([(str(path), cards[str(path)]) for path in paths], top)
    if any(out.resolve() == path.resolve() for path in paths):
        raise InputError(f"{out} is one of the members; give the ensemble a new name.")
    require_model_destination(out)
    held_out, top = [] if validation is None else find_slices(validation), top or len(paths)

    ious: dict[Path, float | None] = {}
    for index, path in enumerate(paths):
        part = portion(progress, index / (len(paths) + top), (index + 1) / (len(paths) + top))
        if held_out:
            model = load_model(path, device=device)
            ious[path] = score_model(
                model, held_out, pixel_size_nm=pixel_size_nm, progress=part
            ).overall.mean_iou
        else:
            overall = (cards[str(path)].scores or {}).get("overall", {})
            ious[path] = overall.get("mean_iou", overall.get("iou"))
        if ious[path] is None and top < len(paths):
            raise InputError(f"{path} has no score to be ranked by. Give validation images.")
    best = sorted(paths, key=lambda path: -(ious[path] or 0))[:top]

    def network() -> Ensemble:
        return Ensemble(read_model(path)[0] for path in best)

    first = cards[str(best[0])]
    card = ModelCard(
        preset=first.preset,
        size=first.size,
        classes=first.classes,
        helper_classes=first.helper_classes,
        origin="ensemble",
        members=[
            {"weights_sha256": cards[str(path)].weights_sha256, "mean_iou": ious[path]} for path in best
        ],
        scale=first.scale,
        pixel_size_nm=first.pixel_size_nm,
        encoder_weights=first.encoder_weights,
        provenance=dict(provenance or {}),
        sources=first.sources,
    )
    if held_out:
        model, part = (
            Model(network(), card, choose_device(device)),
            portion(progress, len(paths) / (len(paths) + top), 1),
        )
        card = replace(
            card, scores=asdict(score_model(model, held_out, pixel_size_nm=pixel_size_nm, progress=part))
        )
    return write_model(out, network(), card)
