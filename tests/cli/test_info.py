import json

import numpy as np
import pytest
import tifffile

UNKNOWN = [None] * 3
MICROSCOPE_FILES = {
    "rosettasciio/FEI-Helios-Ebeam-16bits.tif": ([1, 442, 512], "uint16", [None, 3372.4, 3372.4]),
    "rosettasciio/test_tiff_Zeiss_SEM_512pix.tif": ([1, 384, 512], "uint8", [None, 11.65, 11.65]),
    "rosettasciio/test_loading_image_saved_with_imageJ_stack.tif": (
        [2, 68, 68],
        "float32",
        [2500, 168.67, 168.67],
    ),
    "rosettasciio/test_loading_image_saved_with_imageJ_no_scale.tif": ([1, 68, 68], "float32", UNKNOWN),
    "rosettasciio/test_STEM_image.dm3": ([1, 68, 68], "uint32", [None, 0.2485, 0.2485]),
    "ncem/dmTest_3D_int16_64,65,66.dm4": ([66, 65, 64], "int16", [4000, 3, 0.002]),
    "ncem/temp.mrc": ([3, 128, 128], "float32", [0.2] * 3),
    "mrc/EMD-3197.map": ([20, 20, 20], "float32", [1.14] * 3),
    "nrrd/BallBinary30x30x30_gz.nrrd": ([30, 30, 30], "int16", UNKNOWN),
    "ome-tiff/z-series.ome.tif": ([5, 167, 439], "int8", UNKNOWN),
    "ome-zarr/v2.ome.zarr": ([1, 16, 16], "uint8", UNKNOWN),
    "n5-zarr/z5py.n5": ([1, 512, 512], "uint8", UNKNOWN),
    "../em/urocell/mitochondria/fib1-0-0-0.nii.gz": ([256] * 3, "int16", UNKNOWN),
}


@pytest.mark.parametrize("name", MICROSCOPE_FILES)
def test_real_files_give_their_known_shape_and_voxel_size(cristae, shared_data, name):
    shape, dtype, size = MICROSCOPE_FILES[name]
    info = json.loads(cristae("info", shared_data / "formats" / name, "--json").stdout)
    assert (info["shape"], info["dtype"]) == (shape, dtype)
    assert info["voxel_size_nm"] == [length and pytest.approx(length, rel=2e-4) for length in size]
    assert info["needs_choice"] == ("zarr" in name)


@pytest.mark.parametrize("name", [name for name in MICROSCOPE_FILES if "zarr" not in name])
def test_half_of_a_real_file_is_refused(cristae, shared_data, tmp_path, name):
    source = shared_data / "formats" / name
    (tmp_path / source.name).write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    result = cristae("info", tmp_path / source.name, "--json")
    assert (result.exit_code, result.stdout) == (1, "") and source.name in result.stderr


def test_slices_of_unequal_size_are_refused_unless_they_are_a_collection(cristae, tmp_path):
    for z, height in enumerate((20, 20, 24)):
        tifffile.imwrite(tmp_path / f"{z}.tif", np.zeros((height, 30), np.uint8))
    result = cristae("info", tmp_path)
    assert result.exit_code == 1 and "2.tif is 24 × 30 pixels" in result.stderr
    assert "3 × 24 × 30" in cristae("info", tmp_path, "--collection").stdout
