"""``python -m worker.sweeper`` sweeps until it is stopped."""

import logging
import os
import time

import django
from django.db import connection

_PAUSE_SECONDS = 2


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
    django.setup()
    from worker.sweeping import sweep

    while True:
        try:
            sweep()
        except Exception:
            logging.getLogger("worker.sweeper").exception("a sweep failed")
            connection.close()
        time.sleep(_PAUSE_SECONDS)


if __name__ == "__main__":
    main()
