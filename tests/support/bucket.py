"""An S3 bucket on moto's server, on loopback."""

import logging
import os
import threading
import uuid

import pytest

# The SDK must find these credentials and look for no others, on this machine or beyond it.
_SDK = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "NO_PROXY": "127.0.0.1",
    "no_proxy": "127.0.0.1",
}


@pytest.fixture(scope="session")
def s3_server():
    """A client of the server."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in _SDK.items():
            patch.setenv(name, value)
        import boto3
        from moto.moto_server.werkzeug_app import create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        server = make_server("127.0.0.1", 0, create_backend_app("s3"), threaded=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield boto3.client("s3", endpoint_url=f"http://127.0.0.1:{server.port}", region_name="us-east-1")
        server.shutdown()


@pytest.fixture
def bucket_environment(s3_server):
    """The variables that put a process's files in a new, empty bucket."""
    name = f"cristae-{uuid.uuid4().hex}"
    s3_server.create_bucket(Bucket=name)
    ours = {"BUCKET": f"{name}/site", "ENDPOINT": s3_server.meta.endpoint_url, "REGION": "us-east-1"}
    return _SDK | {f"CRISTAE_S3_{name}": value for name, value in ours.items()}


@pytest.fixture
def bucket(bucket_environment, settings, tmp_path_factory):
    """Puts this test's files in a bucket. Call it to move to another machine, which has no copies."""
    for name in ("S3_BUCKET", "S3_ENDPOINT", "S3_REGION"):
        setattr(settings, name, bucket_environment[f"CRISTAE_{name}"])

    def change_machine():
        settings.FILES_ROOT = tmp_path_factory.mktemp("cache")

    return change_machine
