"""A model's classes among the project's, which may have been renamed or added to since."""

from dataclasses import replace

import numpy as np

from cristae import training
from cristae.annotation.classes.selectors import project_classes
from cristae.imaging import Volume
from cristae.instances.by_class import class_of, translate_classes
from cristae.instances.classes import CLASS_STRIDE, Classes
from cristae.retraining.models import TrainedModel
from cristae.training.slices import matching_classes


def network_of(model: TrainedModel) -> "training.Model":
    """The loaded model. One that was trained here calls its classes by their present names."""
    network, present = training.load_model(model.path), project_classes(model.project_id)
    own = network.card.classes
    renamed = present[: len(own)]
    trained_here = model.release_id or model.label_set_ids
    if trained_here and [one.kind for one in renamed] == [one.kind for one in own]:
        network.card = replace(network.card, classes=renamed)
    return network


def predict_classes(
    image: Volume, network: "training.Model", classes: Classes
) -> tuple[np.ndarray, dict[int, float]]:
    """A patch's labels in the given classes, and the confidence in each object, by label."""
    found, own = training.predict(image, network), network.card.classes
    places = matching_classes(own, classes)
    confidences = {}
    for label, confidence in found.confidences.items():
        index = class_of(label, own)
        place = places[index]
        if place is not None and not own[index].is_area and not classes[place].is_area:
            confidences[label + (place - index) * CLASS_STRIDE] = confidence
    return translate_classes(found.labels, own, classes, places), confidences
