import io
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

from cristae.platform.accounts.services import token_create
from cristae.platform.datasets.models import Patch
from tests.support.datasets import save_stack
from tests.support.factories import simulated

SCRIPT = Path(__file__).parents[2] / "examples" / "upload_to_release.py"


def test_the_example_goes_from_upload_to_release(live_server, worker, curator, tmp_path):
    image, labels = simulated()
    tifffile.imwrite(tmp_path / "labels.tif", labels.astype(np.uint16))
    files = [save_stack(tmp_path / "liver.tif", image), tmp_path / "labels.tif"]
    environment = os.environ | {"CRISTAE_TOKEN": token_create(user=curator, name="example")[1]}
    command = [sys.executable, SCRIPT, live_server.url, *files, "--organism", "Mouse"]
    subprocess.run(command, env=environment, cwd=tmp_path, check=True)

    with zipfile.ZipFile(tmp_path / "release.zip") as release:
        masks = [tifffile.imread(io.BytesIO(release.read(n))) for n in release.namelist() if "/masks/" in n]
    patches = Patch.objects.filter(subjects__isnull=False)
    truths = [labels[patch.index, patch.y0 : patch.y1, patch.x0 : patch.x1] for patch in patches]
    assert masks
    assert sorted((mask > 0).tobytes() for mask in masks) == sorted((one > 0).tobytes() for one in truths)


@pytest.mark.browser
def test_the_reference_makes_real_requests_under_the_strict_policy(page_for, curator):
    page = page_for(curator)
    page.goto("/api/v1/docs/#/releases/releases_pending_retrieve")
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"since_last_release": 0')
