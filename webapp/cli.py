"""The ``isoline`` command, which ``manage.py`` also runs."""

import os
import sys

from processing.version import __version__

_USAGE = """\
usage: isoline COMMAND [options]

  serve         run the site, the broker, a worker and the sweeper
  clean         clean one file, with no server
  createtoken   make an API token

isoline COMMAND --help describes a command; isoline help lists them all."""


def main() -> None:
    command = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if command in ("-h", "--help"):
        print(_USAGE)
    elif command in ("--version", "version"):
        print(__version__)
    elif command == "clean":
        # Not a Django command, so that it needs no data folder.
        from processing.command import main as clean

        sys.exit(clean(sys.argv[2:]))
    else:
        from django.core.management import execute_from_command_line

        os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
        execute_from_command_line()
