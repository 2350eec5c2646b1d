"""``python -m worker`` runs a Celery worker."""

import os

import django


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
    # Celery's warning about root concerns pickled messages, which this app does not accept.
    os.environ.setdefault("C_FORCE_ROOT", "1")
    django.setup()
    from processing.warm_up import warm_up
    from worker.app import app

    warm_up()  # before the fork, so that every child shares the compiled kernels
    app.worker_main(
        ["--quiet", "worker", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    )


if __name__ == "__main__":
    main()
