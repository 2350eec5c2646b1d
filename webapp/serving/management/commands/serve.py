import fcntl
import os
import socket
import sys
import time
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command

from webapp.accounts.setup import new_setup_path
from webapp.serving import schema, site, tether
from webapp.serving.broker import broker_command
from webapp.serving.supervisor import Supervisor


class Command(BaseCommand):
    help = "Migrate the database, then run the site, the broker, a worker and the sweeper."

    def add_arguments(self, parser: ArgumentParser) -> None:
        site.add_address_arguments(parser)

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        listener = site.listen(host, port)
        lock = _lock_data_folder()
        if schema.needs_migration():
            call_command("migrate", verbosity=0, interactive=False)
        commands = {} if settings.REDIS_URL else {"broker": broker_command(settings.BROKER_SOCKET)}
        # -P: a folder named "worker" where the user happens to stand must not be imported.
        commands["worker"] = [sys.executable, "-P", "-m", "worker"]
        commands["sweeper"] = [sys.executable, "-P", "-m", "worker.sweeper"]
        os.environ["ISOLINE_DATA_DIR"] = str(settings.DATA_DIR)
        with site.web_server(listener) as server, Supervisor(commands, lock):
            self._greet(listener)
            server.run()
        self.stdout.write("Isoline has stopped.")

    def _greet(self, listener: socket.socket) -> None:
        address = site.address_of(listener)
        lines = [
            f"Isoline is running at {address}/ (Ctrl-C stops it).",
            f"Its data is in {settings.DATA_DIR}",
        ]
        if listener.getsockname()[0] not in ("127.0.0.1", "::1") and not settings.SITE_URL:
            lines.append("Other machines reach it by the names in ISOLINE_ALLOWED_HOSTS.")
        if path := new_setup_path():
            link = f"{settings.SITE_URL or address}{path}"
            lines.append(f"\nCreate the administrator with this one-time link:\n\n  {link}\n\n")
        self.stdout.write("\n".join(lines))
        self.stdout.flush()


def _lock_data_folder() -> int:
    lock = os.open(settings.DATA_DIR / "serve.lock", os.O_CREAT | os.O_RDWR, 0o600)
    # The children of a serve that was killed hold the lock until their tethers have stopped them.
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
