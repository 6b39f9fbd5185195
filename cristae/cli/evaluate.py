from dataclasses import asdict
from pathlib import Path

import click
import numpy as np

from cristae.cli._output import json_option, path_type, print_result
from cristae.imaging import open_labels
from cristae.instances import Evaluation, as_instances, evaluate, overlap_table


@click.command()
@click.argument("truth", type=path_type)
@click.argument("prediction", type=path_type)
@json_option
def command(truth: Path, prediction: Path, as_json: bool) -> None:
    """Score the labels in PREDICTION against those in TRUTH.

    A binary mask is first split into its connected objects.
    """
    true_labels = open_labels(truth)
    predicted_labels = open_labels(prediction, like=true_labels)
    scores = evaluate(
        overlap_table(*(as_instances(np.asarray(one)) for one in (true_labels, predicted_labels)))
    )
    print_result(asdict(scores), _as_text(scores), as_json=as_json)


def _as_text(scores: Evaluation) -> str:
    measures = {
        "IoU": scores.iou,
        "Dice": scores.dice,
        "F1@50": scores.f1_50,
        "F1@75": scores.f1_75,
        "PQ": scores.pq,
        "Accuracy@75": scores.accuracy_75,
    }
    associations = ", ".join(f"{count} {name}" for name, count in scores.associations.items())
    return "\n".join(
        [
            *(f"{name:<13}{value:.3f}" for name, value in measures.items()),
            f"Objects      {scores.true_objects} true, {scores.predicted_objects} predicted; at IoU 0.5, "
            f"{scores.missed_objects_50} missed and {scores.false_objects_50} false",
            f"Associations {associations}",
        ]
    )
