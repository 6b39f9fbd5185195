"""A model on disk: a folder of safetensors and a card. Loading one never runs code."""

import json
from dataclasses import replace
from pathlib import Path

from safetensors import SafetensorError
from safetensors.torch import load_file, save

from cristae.errors import InputError
from cristae.files import require_replaceable, sha256, staged
from cristae.training.card import CARD_FILE, WEIGHTS_FILE, ModelCard, read_card
from cristae.training.networks import Network, build_network
from cristae.training.networks.ensemble import Ensemble


def write_model(folder: Path, network: Network, card: ModelCard) -> ModelCard:
    require_replaceable(folder, marker=CARD_FILE)
    with staged(folder) as draft:
        draft.mkdir()
        weights = {name: tensor.cpu().contiguous() for name, tensor in network.state_dict().items()}
        (draft / WEIGHTS_FILE).write_bytes(save(weights))
        card = replace(card, weights_sha256=sha256(draft / WEIGHTS_FILE))
        (draft / CARD_FILE).write_text(json.dumps(card.as_json(), indent=2) + "\n")
    return card


def read_model(folder: Path) -> tuple[Network, ModelCard]:
    card = read_card(folder)
    path = folder / WEIGHTS_FILE
    if not path.is_file():
        raise InputError(f"{folder} has no {WEIGHTS_FILE}. Copy the whole model folder.")
    if sha256(path) != card.weights_sha256:
        raise InputError(f"{path} does not match the checksum in its card. Copy the model again.")
    members = [build_network(card.recipe, len(card.classes)) for _ in card.members or range(1)]
    network = Ensemble(members) if card.members else members[0]
    try:
        network.load_state_dict(load_file(path))
    except (SafetensorError, RuntimeError) as error:
        raise InputError(f"{path} does not hold the weights of a {card.preset} model.") from error
    return network, card
