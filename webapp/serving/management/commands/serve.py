import fcntl
import os
import signal
import sys
import time
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command

from webapp.accounts.setup import new_setup_path
from webapp.serving import site, tether
from webapp.serving.broker import broker_command
from webapp.serving.supervisor import Supervisor


class Command(BaseCommand):
    help = "Migrate the database, then run the site, the broker, a worker and the sweeper."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        listener = site.listen(host, port)
        lock = _lock_data_folder()
        call_command("migrate", verbosity=0, interactive=False)
        commands = {} if settings.REDIS_URL else {"broker": broker_command(settings.BROKER_SOCKET)}
        # -P: a folder named "worker" where the user happens to stand must not be imported.
        commands["worker"] = [sys.executable, "-P", "-m", "worker"]
        commands["sweeper"] = [sys.executable, "-P", "-m", "worker.sweeper"]
        os.environ["ISOLINE_DATA_DIR"] = str(settings.DATA_DIR)
        server = site.create_server(listener)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _stop)
        with Supervisor(commands, lock):
            self._greet(host, listener.getsockname()[1])
            server.run()
        self.stdout.write("Isoline has stopped.")

    def _greet(self, host: str, port: int) -> None:
        shown = "localhost" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        address = f"http://{shown}:{port}"
        self.stdout.write(f"Isoline is running at {address}/ (Ctrl-C stops it).")
        self.stdout.write(f"Its data is in {settings.DATA_DIR}")
        if host not in ("127.0.0.1", "::1", "localhost"):
            self.stdout.write("Other machines reach it by the names in ISOLINE_ALLOWED_HOSTS.")
        if path := new_setup_path():
            self.stdout.write(
                f"\nCreate the administrator with this one-time link:\n\n  {address}{path}\n\n"
            )
        self.stdout.flush()


def _stop(number: int, frame: object) -> None:
    """A second signal ends this process at once; the children follow by their tethers."""
    signal.signal(number, signal.SIG_DFL)
    raise SystemExit


def _lock_data_folder() -> int:
    lock = os.open(settings.DATA_DIR / "serve.lock", os.O_CREAT | os.O_RDWR, 0o600)
    deadline = time.monotonic() + tether.GRACE_SECONDS + 2
    while time.monotonic() < deadline:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.1)
        else:
            return lock
    raise CommandError(
        f"Another Isoline is using {settings.DATA_DIR}. Stop it, or set ISOLINE_DATA_DIR."
    )
