"""``isoline sweeper`` sweeps until it is stopped."""

import argparse
import os
import threading

import django

_SWEEP_SECONDS = 1
_CHORE_SECONDS = 30


def main() -> None:
    description = "Repair what lost messages and dead workers leave, and apply retention periods."
    argparse.ArgumentParser("isoline sweeper", description=description).parse_args()
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings")
    django.setup()
    from webapp.batches.actions import apply_standing_answers
    from webapp.labs.retention import apply_retention
    from webapp.serving import scratch
    from webapp.serving.models import Role
    from worker import sweeping
    from worker.presence import Presence
    from worker.routine import Routine

    routine, presence = Routine(), Presence(Role.SWEEPER)
    chores = [
        apply_retention,
        scratch.remove_abandoned,
        sweeping.forget_the_departed,
        sweeping.check_storage_when_due,
    ]
    # In a thread, since listing a large storage takes minutes, and lost jobs should not wait.
    threading.Thread(target=routine.repeat, args=(chores, _CHORE_SECONDS), daemon=True).start()
    sweep = [presence.renew, sweeping.requeue_stale, apply_standing_answers, sweeping.wake_workers]
    routine.repeat(sweep, _SWEEP_SECONDS)
    routine.attempt(presence.withdraw)


if __name__ == "__main__":
    main()
