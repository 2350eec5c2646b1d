"""The kinds of work that a job can be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    label: str
    # work(recording, settings, folder, progress) -> report with a "summary". The worker keeps
    # whatever it leaves in the folder.
    work: str
    result_template: str


KINDS = {
    "clean": Kind("Cleaning", "webapp.jobs.cleaning.work", "jobs/result.html"),
    "trial": Kind("Test of the methods", "webapp.trials.work.work", "trials/result.html"),
}
