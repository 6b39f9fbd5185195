import errno
import shutil
import subprocess

import pytest

ROOMY = "1g"


class SmallDisk:
    """A real file system that a test can fill."""

    def __init__(self, path):
        self.path, self._ballast = path, path / "ballast"

    def fill(self, leaving=0):
        # Shrunk first, so that there is little to write.
        self._resize(shutil.disk_usage(self.path).used + (1 << 20))
        with self._ballast.open("ab", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(1 << 20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
            ballast.truncate(max(ballast.tell() - leaving, 0))

    def free(self):
        self._ballast.unlink(missing_ok=True)
        self._resize(ROOMY)

    def _resize(self, size):
        subprocess.run(["mount", "-o", f"remount,size={size}", self.path], check=True)


@pytest.fixture
def small_disk(tmp_path_factory, unavailable):
    path = tmp_path_factory.mktemp("disk")
    if subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={ROOMY}", "small", path]).returncode:
        unavailable("needs to mount a tmpfs, as root can on Linux")
    yield SmallDisk(path)
    subprocess.run(["umount", "--lazy", path], check=True)
