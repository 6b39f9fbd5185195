"""The product's settings, in a throwaway home. DATABASE_URL chooses PostgreSQL, as it does for a site."""

import atexit
import os
import shutil
import tempfile

os.environ["CRISTAE_HOME"] = tempfile.mkdtemp(prefix="cristae-test-")
atexit.register(shutil.rmtree, os.environ["CRISTAE_HOME"], ignore_errors=True)
os.environ.pop("CELERY_BROKER_URL", None)
os.environ.pop("CRISTAE_S3_BUCKET", None)
# A Panoptes client that was never connected would otherwise aim at the real service.
os.environ["PANOPTES_ENDPOINT"] = "http://127.0.0.1:9"
# Playwright keeps an event loop in the thread of the test.
os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"

from cristae.platform.settings import *
from cristae.platform.settings import CRISTAE_HOME, DATABASES

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    # A file, not memory, so that threads lock and wait as they do on a real site.
    DATABASES["default"]["TEST"] = {"NAME": CRISTAE_HOME / "test.sqlite3"}
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
else:
    DATABASES["default"]["TEST"] = {"NAME": f"cristae_test_{os.getpid()}"}
    DATABASES["default"]["OPTIONS"]["options"] = "-c synchronous_commit=off"
