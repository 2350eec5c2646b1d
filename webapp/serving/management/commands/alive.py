import socket
from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError

from webapp.serving.models import Process, Role


class Command(BaseCommand):
    help = "Succeed if a worker, or a sweeper, is reporting from this host. For health checks."
    requires_system_checks = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("role", choices=Role.values)

    def handle(self, *args: Any, role: str, **options: Any) -> None:
        if not Process.alive().filter(role=role, host=socket.gethostname()).exists():
            raise CommandError(f"No {role} is reporting from this host.")
