"""A real ``isoline serve`` on a free loopback port and a data folder of its own."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ISOLINE = [sys.executable, str(ROOT / "manage.py")]
PASSWORD = "quiet-isoelectric-line"
PATIENCE = 240  # seconds; a first start compiles the kernels


def wait_for(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return outcome


class Portal:
    def __init__(self, folder, command=ISOLINE, **environment):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = self.folder / "data"
        self.command = command
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("ISOLINE_", "DJANGO_", "DATABASE_URL", "REDIS_URL"))
        }
        self.environment = {**inherited, "ISOLINE_DATA_DIR": str(self.data), **environment}

    def start(self):
        with (self.folder / "serve.log").open("w") as log:
            self.process = subprocess.Popen(
                [*self.command, "serve", "--port", "0"],
                env=self.environment,
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        wait_for(lambda: "running at" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        self.url = re.search(r"running at (http://\S+)/", self.log)[1]
        return self

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    __enter__ = start

    def __exit__(self, *exception):
        self.stop()

    @property
    def log(self):
        return (self.folder / "serve.log").read_text()

    def run(self, *arguments):
        """Another ``isoline`` command on the same data."""
        return subprocess.run(
            [*self.command, *arguments],
            env=self.environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
        )

    def shell(self, code):
        """Run Python with the models imported, and give what it prints."""
        done = self.run("shell", "--verbosity", "0", "--command", code)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def token(self, username):
        done = self.run("createtoken", username, "--create-user")
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()
