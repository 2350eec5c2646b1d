from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand

from webapp.serving import schema, site


class Command(BaseCommand):
    help = "Run the site alone. Workers and the sweeper run as commands of their own."

    def add_arguments(self, parser: ArgumentParser) -> None:
        site.add_address_arguments(parser)

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        listener = site.listen(host, port)
        schema.require_current()
        with site.web_server(listener) as server:
            self.stdout.write(f"The site is running at {site.address_of(listener)}/")
            self.stdout.flush()
            server.run()
