"""Click-to-outline through the API of `cristae serve`, on real EM binned by 2 (one minute, after training).

A `recursive-mask` model learns from slices 0 to 13 of the three stacks for ten minutes, unless `--model`
gives one that did. Each mitochondrion of slices 16 to 19 then gets one click, on a random pixel of it.
Subjects are whole slices. The first click, which loads the model, is timed apart.
"""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import django
import numpy as np
import requests
from _report import Row, parser, print_table
from _training import FOLDERS, TESTING, TRAINING, binned_stacks, write_source
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from cristae import training
from cristae.instances import connected_instances, labels_from_runs, overlap_table

sys.path.insert(0, str(Path(__file__).parent.parent))


def trained(folder: Path, *, quick: bool) -> Path:
    for name in FOLDERS:
        write_source(
            folder / "data" / name, zip(*(part[TRAINING] for part in binned_stacks(name)), strict=True)
        )
    settings = training.TrainingSettings(preset="recursive-mask", iterations=2 if quick else None)
    training.train(folder / "data", folder / "model", settings)
    return folder / "model"


def prepare_site(model: Path, names: list[str]) -> tuple[str, dict[str, dict[int, np.ndarray]]]:
    """An expert's token, and for each stack the true objects of each subject."""
    django.setup()
    call_command("migrate", verbosity=0)
    from cristae.platform.accounts.services import token_create
    from cristae.retraining.services.registry import model_upload
    from tests.support import factories

    project = factories.make_project()
    expert = factories.make_user(project, "expert")
    files = [SimpleUploadedFile(file.name, file.read_bytes()) for file in model.iterdir()]
    model_upload(project=project, by=expert, files=files)
    truths = {name: {} for name in names}
    for name in names:
        images, masks = (part[TESTING] for part in binned_stacks(name))
        dataset = factories.make_dataset(project, images)
        for mask in masks:
            subject = factories.make_subject(dataset, factories.make_patch(dataset, mask.shape))
            truths[name][subject.pk] = connected_instances(mask)
    return token_create(user=expert, name="clicks")[1], truths


def measure(
    url: str, token: str, truths: dict[str, dict[int, np.ndarray]], most: int | None
) -> Iterator[Row]:
    session, random, seconds, pooled = requests.Session(), np.random.default_rng(0), [], []
    session.headers["Authorization"] = f"Bearer {token}"

    def click(subject: int, truth: np.ndarray) -> float:
        y, x = random.choice(np.argwhere(truth)) + 0.5
        started = time.perf_counter()
        reply = session.get(f"{url}/api/v1/proofreading/subjects/{subject}/outline/", params={"x": x, "y": y})
        seconds.append(time.perf_counter() - started)
        reply.raise_for_status()
        return overlap_table(
            truth, labels_from_runs(reply.json()["mask"]["runs"], truth.shape)
        ).foreground_iou

    for name, subjects in truths.items():
        ious = [
            click(subject, labels == number)
            for subject, labels in subjects.items()
            for number in range(1, labels.max() + 1)[:most]
        ]
        pooled += ious
        yield f"{name}: median IoU of {len(ious)} clicks", f"{np.median(ious):.3f}", "", None
    yield "median IoU of all clicks", f"{np.median(pooled):.3f}", ">= 0.8", np.median(pooled) >= 0.8
    yield "first click", f"{seconds[0]:.1f} s", "", None
    median, slow = 1000 * np.percentile(seconds[1:], [50, 95])
    yield "later clicks: median, 95th percentile", f"{median:.0f} ms, {slow:.0f} ms", "<= 500", slow <= 500


def main() -> None:
    from tests.support.serving import serving

    options = parser(__doc__, list(FOLDERS))
    options.add_argument("--model", type=Path, help="such as the one that `presets.py --keep` leaves")
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        model = arguments.model or trained(Path(folder), quick=arguments.quick)
        os.environ.pop("DATABASE_URL", None)
        os.environ.update(CRISTAE_HOME=f"{folder}/home", DJANGO_SETTINGS_MODULE="cristae.platform.settings")
        token, truths = prepare_site(model, arguments.rows)
        with serving("serve", env=dict(os.environ)) as site:
            print_table(measure(site["url"].rstrip("/"), token, truths, 1 if arguments.quick else None))


if __name__ == "__main__":
    main()
