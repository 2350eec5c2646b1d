"""A real ``isoline serve`` on a free loopback port and a data folder of its own."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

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


class Program:
    """A process whose output goes to a file."""

    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
            )

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_until(self, condition):
        """Fails with the log as soon as the process ends."""
        wait_for(lambda: self.process.poll() is not None or condition())
        assert self.process.poll() is None, self.log

    def address(self):
        """Of ``isoline serve`` or ``isoline web``, once it listens."""
        self.wait_until(lambda: "running at" in self.log)
        return re.search(r"running at (http://\S+)/", self.log)[1]

    def family(self):
        """The process and all that descend from it."""
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def signal_family(self, number):
        for member in self.family():
            with suppress(psutil.NoSuchProcess):
                member.send_signal(number)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(60)
        except subprocess.TimeoutExpired:
            self.signal_family(signal.SIGKILL)
            raise


class Portal:
    def __init__(self, folder, command=ISOLINE, **environment):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data = self.folder / "data"
        self.command = command
        foreign = ("ISOLINE_", "DJANGO_", "AWS_", "DATABASE_URL", "REDIS_URL", "EMAIL_URL")
        self.environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith(foreign)},
            "AWS_EC2_METADATA_DISABLED": "true",
            "ISOLINE_DATA_DIR": str(self.data),
            **environment,
        }

    def start(self):
        self.serve = self.spawn("serve", "--port", "0")
        self.url = self.serve.address()
        return self

    def stop(self):
        return self.serve.stop()

    __enter__ = start

    def __exit__(self, *exception):
        self.stop()

    @property
    def log(self):
        return self.serve.log

    def spawn(self, *arguments):
        """Start an ``isoline`` command that keeps running."""
        log_path = self.folder / f"{arguments[0]}-{len([*self.folder.glob('*.log')])}.log"
        return Program([*self.command, *arguments], log_path, env=self.environment, cwd=self.folder)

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
