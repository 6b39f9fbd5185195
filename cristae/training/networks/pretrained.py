"""ImageNet weights for the encoders, from the Hugging Face hub or its local cache."""

import logging
import os
import threading
from concurrent.futures import Future
from pathlib import Path

import requests
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from cristae.progress import Progress
from cristae.training.networks.resnet import Residual, ResNet

logger = logging.getLogger(__name__)

_FILE = "model.safetensors"
_ANSWER_SECONDS = 5
_PER_CHANNEL = ("weight", "bias", "running_mean", "running_var")


def load_imagenet(encoder: ResNet, name: str, progress: Progress) -> str | None:
    """Fill `encoder` and return where its weights came from, or return None if they cannot be had."""
    repository = f"timm/{name}.a1_in1k"
    path = _fetch(repository, progress)
    if path is None:
        return None
    try:
        published = load_file(path)
    except (OSError, SafetensorError) as error:
        logger.warning("The cached weights %s cannot be read: %s", path, error)
        return None
    # A grey image is the same in all three colours, so the three filters add up to one.
    published["conv1.weight"] = published["conv1.weight"].sum(1, keepdim=True)
    state = {}
    for ours, (conv, norm) in encoder.conventional_names().items():
        state[f"{ours}.conv.weight"] = published[f"{conv}.weight"]
        for part in (*_PER_CHANNEL, "num_batches_tracked"):
            state[f"{ours}.norm.{part}"] = published[f"{norm}.{part}"]
    if len(published["conv1.weight"]) > encoder.stem.conv.out_channels:
        _keep_strongest_channels(state, encoder)
    encoder.load_state_dict(state)
    return repository


def _keep_strongest_channels(state: dict[str, Tensor], encoder: ResNet) -> None:
    """Cut `state` down to a narrower encoder. A channel is as strong as the gain of its batch norm."""

    def narrow(name: str, inputs: Tensor, outputs: Tensor | None = None) -> Tensor:
        if outputs is None:
            count = len(encoder.get_parameter(f"{name}.norm.weight"))
            outputs = state[f"{name}.norm.weight"].abs().topk(count).indices
        state[f"{name}.conv.weight"] = state[f"{name}.conv.weight"][outputs][:, inputs]
        for part in _PER_CHANNEL:
            state[f"{name}.norm.{part}"] = state[f"{name}.norm.{part}"][outputs]
        return outputs

    kept = narrow("stem", torch.tensor([0]))
    for name, block in encoder.named_modules():
        if isinstance(block, Residual):
            *inner, last = (f"{name}.path.{index}" for index in range(len(block.path)))
            within = kept
            for layer in inner:
                within = narrow(layer, within)
            # The path and its shortcut are added, so they keep the same channels.
            if isinstance(block.shortcut, nn.Identity):
                narrow(last, within, kept)
            else:
                kept = narrow(f"{name}.shortcut", kept, narrow(last, within))


def _fetch(repository: str, progress: Progress) -> Path | None:
    os.environ.setdefault("HF_HUB_DISABLE_TELEMETRY", "1")
    os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
    import huggingface_hub as hub

    cached = hub.try_to_load_from_cache(repository, _FILE)
    if isinstance(cached, str):
        return Path(cached)
    if hub.constants.HF_HUB_OFFLINE:
        return None
    download: Future[Path | None] = Future()

    def run() -> None:
        try:
            # The hub's client retries for minutes, so first see whether anything answers at all.
            url = hub.hf_hub_url(repository, _FILE)
            requests.head(url, timeout=_ANSWER_SECONDS, allow_redirects=False).raise_for_status()
            download.set_result(Path(hub.hf_hub_download(repository, _FILE, token=False)))
        except Exception as error:  # Whatever went wrong, training can start from scratch instead.
            logger.info("%s could not be downloaded: %s", repository, error)
            download.set_result(None)

    # In a thread, so that a slow download can be cancelled through `progress`.
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        progress(0.0, f"Downloading the ImageNet encoder {repository}")
        thread.join(1)
    return download.result()
