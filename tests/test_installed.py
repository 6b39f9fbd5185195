"""Cristae installed outside the checkout has all that it needs: templates, static files and migrations."""

import subprocess
import sys
from pathlib import Path

import pytest
import requests
import tifffile

from cristae.imaging.cem import find_pairs
from cristae.training import read_card
from tests.support.datasets import save_slices, save_stack
from tests.support.factories import simulated
from tests.support.serving import environment, serving

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parent.parent
PIP = (sys.executable, "-m", "pip", "--quiet")
ALONE = ("--no-deps", "--no-index", "--no-build-isolation")


def install(requirement, folder, home):
    """The keywords that make `serving` run that copy."""
    subprocess.run([*PIP, "install", *ALONE, "--target", folder, requirement], check=True)
    env = environment(home, PYTHONPATH=str(folder))
    found = subprocess.check_output(
        [sys.executable, "-c", "import cristae; print(cristae.__file__)"], env=env, cwd=folder.parent
    )
    assert found.decode().startswith(str(folder))
    return {"command": (sys.executable, folder / "bin" / "cristae"), "env": env, "cwd": folder.parent}


def signed_in(url, username, password):
    session = requests.Session()
    token = session.get(f"{url}/sign-in/").cookies["csrftoken"]
    session.post(
        f"{url}/sign-in/", {"username": username, "password": password, "csrfmiddlewaretoken": token}
    )
    return session


def test_the_demo_runs_from_a_wheel_without_the_hub_and_leaves_work_to_try(tmp_path):
    subprocess.run([*PIP, "wheel", *ALONE, "--wheel-dir", tmp_path, ROOT], check=True)
    other_site = tmp_path / "other-site"
    installed = install(next(tmp_path.glob("*.whl")), tmp_path / "packages", other_site)
    image, labels = simulated((8, 448, 448))
    given = ["--images", save_stack(tmp_path / "cells.tif", image)]
    given += ["--labels", save_slices(tmp_path / "labels", labels.astype("uint16"))]

    with serving("demo", *given, "--minutes", 0.03, "--home", tmp_path / "demo", **installed) as demo:
        url = demo["url"]
        homes = {role: signed_in(url, role, secret).get(url).text for role, secret in demo["sign_in"].items()}
        assert requests.get(f"{url}/static/site/site.css").ok

    assert set(homes) == {"curator", "expert", "annotator"}
    for page in homes.values():
        assert "are simulated" in page
        assert 'class="button primary"' in page
    assert len(find_pairs(demo["release"])) > 10
    assert read_card(demo["model"]).provenance["release"] == 1
    assert tifffile.imread(demo["prediction"]).shape == image.shape
    assert (demo["held_out"]["region"], demo["pretrained"]) == ("slices 8 to 8", False)
    assert not other_site.exists()


def test_serve_runs_from_a_git_url_with_a_private_key_and_no_open_page(tmp_path, unavailable):
    if not (ROOT / ".git").exists():
        unavailable("needs a git checkout")
    home = tmp_path / "home"
    with serving("serve", **install(f"git+{ROOT.as_uri()}", tmp_path / "packages", home)) as site:
        assert "Create the admin account" in requests.get(site["setup_url"]).text
        assert requests.get(site["url"]).url.endswith("/sign-in/?next=/")
        assert requests.get(f"{site['url']}/static/canvas/viewport.js").ok
        assert "URLconf" not in requests.get(f"{site['url']}/no-such-page/").text
    assert (home / "secret_key").stat().st_mode & 0o077 == 0
    assert {path.name for path in tmp_path.iterdir()} == {"home", "packages"}
