"""``isoline worker``: a Celery worker, under a small parent process that is its warden."""

import argparse
import gc
import multiprocessing
import os
import shutil
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import wait

import django

_PATROL_SECONDS = 0.2


def main() -> None:
    argparse.ArgumentParser("isoline worker", description="Run jobs until stopped.").parse_args()
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
    django.setup()
    from django.conf import settings

    from webapp.serving import scratch
    from webapp.serving.models import Role
    from worker.presence import Presence
    from worker.routine import Routine
    from worker.warden import Warden

    folder = scratch.take()
    gc.freeze()  # a collection would otherwise copy every page that the processes share
    # Forked before any connection or thread exists here.
    celery = multiprocessing.get_context("fork").Process(target=_run_celery)
    celery.start()
    assert celery.pid
    routine, warden = Routine(), Warden()
    presence = Presence(Role.WORKER, settings.WORKER_PROCESSES)

    def watch_celery() -> None:
        routine.stopping |= not celery.is_alive()

    routine.repeat([watch_celery, warden.patrol, presence.renew], _PATROL_SECONDS)
    crashed = not celery.is_alive()
    # No job is waited for: one may take an hour, and handing it back loses only time.
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(celery.pid, signal.SIGKILL)
    celery.kill()
    celery.join()
    routine.attempt(warden.release_all)
    routine.attempt(presence.withdraw)
    shutil.rmtree(folder, ignore_errors=True)
    sys.exit("isoline: the Celery worker stopped unexpectedly." if crashed else 0)


def _run_celery() -> None:
    os.setsid()  # a group of its own, which Ctrl-C does not reach and one signal ends
    threading.Thread(target=_end_with_the_warden, daemon=True).start()
    from worker.app import run

    run()


def _end_with_the_warden() -> None:
    warden = multiprocessing.parent_process()
    assert warden
    wait([warden.sentinel])
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
