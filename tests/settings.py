"""The real settings, on a scratch data folder. DATABASE_URL and REDIS_URL pick the servers, as in production."""

import atexit
import os
import shutil
import tempfile

_folder = tempfile.mkdtemp(prefix="framewatch-tests-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
for _name in [name for name in os.environ if name.startswith("FRAMEWATCH_")]:
    del os.environ[_name]
os.environ.update(FRAMEWATCH_DATA_DIR=_folder, FRAMEWATCH_PRIVATE_HOSTS="127.0.0.1")
os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"  # Playwright keeps an event loop running in the test's thread

from config.settings import *  # noqa: E402, F403
from config.settings import DATABASES  # noqa: E402

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
if DATABASES["default"]["ENGINE"].endswith("sqlite"):
    DATABASES["default"]["TEST"] = {"NAME": f"{_folder}/test.sqlite3"}  # a file, so that threads get real connections
