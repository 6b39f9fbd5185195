"""A release as other programs read it."""

import csv
import hashlib
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from hypothesis.strategies import integers
from pycocotools import mask as coco_masks
from pycocotools.coco import COCO

from cristae.annotation.releases.files.coco import _objects
from cristae.annotation.releases.folders import release_folder
from cristae.imaging import open_volume
from cristae.instances import connected_instances
from cristae.platform.rembi.services import records_describe
from tests.support.factories import make_dataset, make_patch, simulated, true_labels
from tests.support.releases import cut, make_verified, manifest_of, verify_slices

DESCRIPTION = {
    "organism": "Mouse",
    "tissue": "Liver",
    "imaging_method": "FIB-SEM",
    "instrument": "A microscope",
    "parameters": "1.5 kV",
    "preparation": "High-pressure frozen",
    "licence": "CC0",
    "credit": "Simulated for a test",
    "authors": "First Author (An institute)",
    "publication": "doi:10.1234/example",
}


@pytest.fixture
def expected(project):
    """The image and mask that each released name must hold."""
    image = simulated()[0]
    liver = make_dataset(project, name="liver", **records_describe(project=project, **DESCRIPTION))
    pairs = {}
    for subject in verify_slices(liver, [0, 1, 2, 3, 6]):
        z, y0, y1, x0, x1 = (getattr(subject.patch, key) for key in ("index", "y0", "y1", "x0", "x1"))
        name = f"liver-LOC-0_{z:04d}_{y0}-{y1}_{x0}-{x1}"
        pairs[name] = image[z, y0:y1, x0:x1], connected_instances(true_labels(subject))

    # 16-bit and inverted, with 300 objects: one in two pieces, and one with a hole.
    deep = make_dataset(project, image.astype(np.uint16) * 257, name="deep", window_high=65535, inverted=True)
    labels, numbered = np.zeros((2, 7, 256), np.int32)
    numbered[0:5:2, 0:200:2] = np.arange(1, 301).reshape(3, 100)
    labels[numbered > 0] = 70_000 + numbered[numbered > 0] % 299
    for array, ring in ((labels, 9), (numbered, 301)):
        array[4:7, 253:] = ring
        array[5, 254] = 0
    make_verified(deep, labels, patch=make_patch(deep, (7, 256), axis=1, index=40))
    pairs["deep-LOC-1_0040_0-7_0-256"] = 255 - image[:, 40], numbered
    return pairs


@pytest.fixture
def release(project, expected):
    return cut(project)


def test_empanada_reads_the_same_pixels(release, expected, unavailable):
    try:
        from empanada.data import SingleClassInstanceDataset
    except ImportError as error:
        unavailable(f"needs empanada-napari, installed with --no-deps ({error})")

    def names_read(root):
        dataset = SingleClassInstanceDataset(str(root))
        for index in range(len(dataset)):
            example = dataset[index]
            image, labels = expected[Path(example["fname"]).stem]
            np.testing.assert_array_equal(example["image"][..., 0], image)
            np.testing.assert_array_equal(example["mask"], labels)
        assert np.isfinite(dataset.weights.numpy()).all()
        return [Path(path).stem for path in dataset.impaths]

    assert sorted(names_read(release.path)) == sorted(expected)
    with release_folder(release) as folder:
        assert sorted(names_read(folder.training) + names_read(folder.validation)) == sorted(expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:pycocotools")
def test_pycocotools_reads_the_same_objects(release, expected):
    coco = COCO(release.path / "coco.json")
    assert len(coco.imgs) == len(expected)
    for image in coco.imgs.values():
        assert (release.path / image["file_name"]).is_file()
        labels = np.zeros((image["height"], image["width"]), np.int32)
        for annotation in coco.imgToAnns[image["id"]]:
            labels += coco.annToMask(annotation).astype(np.int32) * annotation["label"]
        np.testing.assert_array_equal(labels, expected[Path(image["file_name"]).stem][1])
    validation = COCO(release.path / "coco-validation.json")
    assert len(validation.imgs) == release.validation_count == 2
    assert set(validation.imgToAnns) <= set(validation.imgs)


@given(arrays(np.int32, array_shapes(min_dims=2, max_dims=2, max_side=7), elements=integers(0, 2)))
def test_run_lengths_areas_and_boxes_agree_with_pycocotools(labels):
    labels = connected_instances(labels)
    for found in _objects(labels):
        encoded = coco_masks.frPyObjects(found["segmentation"], *labels.shape)
        assert encoded == coco_masks.encode(np.asfortranarray(labels == found["label"], np.uint8))
        assert (found["area"], found["bbox"]) == (
            coco_masks.area(encoded),
            coco_masks.toBbox(encoded).tolist(),
        )


def test_the_manifest_covers_every_file_and_only_sources_are_folders(release):
    manifest = manifest_of(release)
    on_disk = {
        path.relative_to(release.path).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in release.path.rglob("*")
        if path.is_file()
    }
    assert on_disk == {**manifest["sha256"], "manifest.json": release.manifest_sha256}
    folders = {path.relative_to(release.path).as_posix() for path in release.path.rglob("*") if path.is_dir()}
    assert folders == {f"{name}{part}" for name in ("deep", "liver") for part in ("", "/images", "/masks")}
    first = manifest["masks"][0]
    assert (manifest["format_version"], first["objects"], first["split"]) == (1, 301, "training")
    assert [version["kind"] for version in first["provenance"]["versions"]] == ["verification"]
    assert open_volume(release.path / first["image"]).voxel_size_nm[2] == pytest.approx(8)
    assert manifest["summary"]["gini"] == pytest.approx(9 / 22, abs=1e-4)


def test_the_archive_files_list_every_pair_and_say_what_is_missing(release, expected):
    text = (release.path / "bioimage-archive.yaml").read_text("utf-8")
    document = yaml.safe_load(text)
    assert document["biosamples"]["liver"]["organism"]["ncbi_taxon"] == "NCBI:txid10090"
    method = document["acquisitions"]["liver"]["imaging_method"]
    assert method["ontology_id"] == "http://purl.obolibrary.org/obo/FBbi_00050000"
    assert document["study"]["links"][0]["link_url"] == "https://doi.org/10.1234/example"
    assert list(document["associations"]) == list(document["study_component"]) == ["deep", "liver"]
    assert "#   deep: organism," in text and "#   liver" not in text

    def rows(pattern):
        texts = [path.read_text().splitlines() for path in release.path.glob(pattern)]
        assert all(lines[0].startswith("Files\t") for lines in texts)
        return [row for lines in texts for row in csv.DictReader(lines, delimiter="\t")]

    images, masks = rows("file-list-images-*.tsv"), rows("file-list-masks.tsv")
    assert sorted(Path(row["Files"]).stem for row in images) == sorted(expected)
    assert {row["source_image"] for row in masks} == {row["Files"] for row in images}
    assert all((release.path / row["Files"]).is_file() for row in images + masks)


def test_the_archive_metadata_has_the_shape_of_the_archive_s_template(release, shared_data):
    def keys(node):
        if isinstance(node, list):
            return set().union(*map(keys, node))
        found = node.items() if isinstance(node, dict) else ()
        return {path for key, value in found for path in [(key,), *((key, *rest) for rest in keys(value))]}

    source = shared_data / "rembi/bioimage-archive/rembi-mifa-metadata-template.yaml"
    template = yaml.safe_load(source.read_text("utf-8"))
    ours = yaml.safe_load((release.path / "bioimage-archive.yaml").read_text("utf-8"))
    assert set(template) - set(ours) == {"correlations", "analysis"}
    lines = source.read_text("utf-8").splitlines()
    required = {line.split(":")[0].strip(" -") for line in lines if "# Required" in line} - {"analysis_id"}
    for section, content in ours.items():
        model = template[section] if section == "study" else next(iter(template[section].values()))
        record = content if section == "study" else list(content.values())[-1]
        assert keys(record) <= keys(model)
        lacking = {path for path in keys(model) - keys(record) if path[-1] in required - {"title", "authors"}}
        assert lacking <= {("correlation_id",)}
