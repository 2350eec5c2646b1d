"""Starts a trial. The page and the API both call this, after permissions."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from processing import InputError
from processing.methods import METHODS
from processing.report import ChannelReport
from processing.trial.settings import TRIAL_DECLARATIONS, TrialSettings
from webapp.accounts.models import User
from webapp.jobs.actions import StateError, derive_job
from webapp.jobs.models import Job, Status

TRIAL_NAMES = ("channel", "methods", *TRIAL_DECLARATIONS)


def start_trial(user: User, job: Job, values: Mapping[str, Any]) -> Job:
    """Queue a test of the methods on the upload of ``job``, a cleaning or an earlier trial.

    ``values`` may hold ``channel`` (a lead's name; else the first lead), ``methods`` (a list of
    names; else all) and the fields of ``TrialSettings``, as numbers or their text.
    """
    if unknown := sorted(set(values) - set(TRIAL_NAMES)):
        raise InputError(
            "unknown_setting",
            f"A test has no setting called {', '.join(unknown)}. "
            f"Its settings are {', '.join(TRIAL_NAMES)}.",
        )
    lead = _chosen_lead(leads_of(job), values.get("channel"))
    methods = _chosen_methods(values.get("methods"))
    trial = TrialSettings(**{name: values.get(name, "") for name in TRIAL_DECLARATIONS})
    trial.excerpt(lead["samples"], lead["sampling_rate"])
    settings = {"channel": lead["name"], "methods": methods, **asdict(trial)}
    return derive_job(user, job, "trial", settings, {})


def leads_of(job: Job) -> dict[str, ChannelReport]:
    """The ECG channels by name, which are known only once a job has read the recording."""
    if job.status != Status.SUCCEEDED or job.report is None:
        raise StateError("The methods can be tested only on a job that has succeeded.")
    return {it["name"]: it for it in job.report["input"]["channels"] if it["is_ecg"]}


def _chosen_lead(leads: dict[str, ChannelReport], name: Any) -> ChannelReport:
    if name in (None, ""):
        return next(iter(leads.values()))
    if not isinstance(name, str) or name not in leads:
        raise InputError(
            "invalid_setting",
            f"channel cannot be {str(name)[:40]!r}. Use the name of a lead: {', '.join(leads)}.",
        )
    return leads[name]


def _chosen_methods(names: Any) -> list[str]:
    if names is None:
        return list(METHODS)
    listed = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not (listed and names and set(names) <= set(METHODS)):
        raise InputError(
            "invalid_setting", f"methods must be a list of one or more of {', '.join(METHODS)}."
        )
    return [name for name in METHODS if name in names]
