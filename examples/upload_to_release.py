"""Upload an image and its existing labels, cut a release, and download it, all through the API.

    export CRISTAE_TOKEN=…    # a curator's token, from "Your account"
    python upload_to_release.py http://127.0.0.1:8000 liver.tif liver-labels.tif --organism Mouse

It needs only `requests`. Stop it during an upload and run it again, and the upload resumes.
"""

import argparse
import os
import sys
import time
from pathlib import Path
from typing import Any

import requests

CHUNK_BYTES = 8 * 1024**2


class Site:
    def __init__(self, address: str, token: str) -> None:
        self.root = f"{address.rstrip('/')}/api/v1/"
        self.session = requests.Session()
        self.session.headers["Authorization"] = f"Bearer {token}"

    def send(self, method: str, path: str, **options: Any) -> requests.Response:
        reply = self.session.request(method, self.root + path, timeout=300, **options)
        if not reply.ok:
            sys.exit(f"{method} {path} was refused ({reply.status_code}): {reply.text}")
        return reply

    def get(self, path: str, **query: Any) -> Any:
        return self.send("GET", path, params=query).json()

    def post(self, path: str, **body: Any) -> Any:
        return self.send("POST", path, json=body).json()

    def wait_for(self, job_id: int) -> dict[str, Any]:
        """The job's result."""
        while (job := self.get(f"jobs/{job_id}/"))["status"] in ("queued", "running"):
            time.sleep(0.5)
        if job["status"] != "done":
            sys.exit(f"{job['title']}: {job['message']}")
        print(f"{job['title']}: done", file=sys.stderr)
        return job["result"]

    def upload(self, path: Path, **fields: Any) -> int:
        """The id of a source that holds the file."""
        facts = path.stat()
        announced = {"path": path.name, "size": facts.st_size, "modified": int(facts.st_mtime)}
        source = self.post("sources/", files=[announced], **fields)["id"]
        offset = self.get(f"sources/{source}/files/")[0]["received"]
        with path.open("rb") as file:
            file.seek(offset)
            while chunk := file.read(CHUNK_BYTES):
                options = {"data": chunk, "headers": {"Content-Type": "application/octet-stream"}}
                self.send("PUT", f"sources/{source}/files/0/?offset={offset}", **options)
                offset += len(chunk)
        return source

    def download(self, path: str, target: Path) -> None:
        with self.send("GET", path, stream=True) as reply, target.open("wb") as file:
            file.writelines(reply.iter_content(CHUNK_BYTES))


def upload_to_release(site: Site, image: Path, labels: Path, organism: str, out: Path) -> None:
    source = site.upload(image)
    job = site.post(f"sources/{source}/import/", name=image.stem, rembi={"organism": organism})
    dataset = site.wait_for(job["id"])["dataset"]
    site.wait_for(site.get(f"datasets/{dataset}/")["patch_job"])

    source = site.upload(labels, labels_for=dataset)
    site.wait_for(site.post(f"sources/{source}/import-labels/", use="training")["id"])
    # A second job gives each patch its part of the labels.
    site.wait_for(site.get("label-sets/", dataset=dataset)["results"][0]["job"])

    job = site.post("releases/", notes=f"Adds {image.stem}.")
    release = site.get(f"releases/{site.wait_for(job['id'])['release']}/")
    site.download(f"releases/{release['id']}/download/", out)
    print(f"Release {release['version']} has {release['mask_count']} masks, and is saved as {out}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("address", help="the site's address")
    parser.add_argument("image", type=Path)
    parser.add_argument("labels", type=Path, help="a label image of the same shape")
    parser.add_argument("--organism", default="")
    parser.add_argument("--out", type=Path, default=Path("release.zip"))
    given = parser.parse_args()
    token = os.environ.get("CRISTAE_TOKEN") or sys.exit("Set CRISTAE_TOKEN to a curator's API token.")
    try:
        upload_to_release(Site(given.address, token), given.image, given.labels, given.organism, given.out)
    except OSError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
