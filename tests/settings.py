"""The real settings, on a data folder of the test run's own."""

import atexit
import os
import shutil
import tempfile

_folder = tempfile.mkdtemp(prefix="isoline-test-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
_system_temp = tempfile.gettempdir()

# A developer's own services are never touched.
for _name in [*os.environ]:
    if _name.startswith("ISOLINE_") or _name in ("DATABASE_URL", "REDIS_URL"):
        del os.environ[_name]
os.environ["ISOLINE_DATA_DIR"] = _folder

from webapp.settings import *  # noqa: E402, F403

tempfile.tempdir = _system_temp
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
