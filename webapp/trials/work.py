"""The work of a trial, which runs in a worker."""

from pathlib import Path
from typing import Any

from processing import Recording, Settings
from processing.methods import METHODS
from processing.report.assembly import assemble
from processing.running import Progress
from processing.trial.run import TrialResult, run_trial
from processing.trial.settings import TRIAL_DECLARATIONS, TrialSettings
from processing.trial.wording import figure


def work(
    recording: Recording, settings: dict[str, Any], folder: Path, progress: Progress
) -> dict[str, Any]:
    trial = TrialSettings(**{name: settings[name] for name in TRIAL_DECLARATIONS})
    result = run_trial(recording, settings["channel"], trial, settings["methods"], progress)
    return {
        **result,
        "summary": _summary(result, trial),
        "input": assemble(Settings(), [], recording)["input"],
        "rows": [{**row, "label": METHODS[row["method"]].label} for row in result["rows"]],
    }


def _summary(result: TrialResult, trial: TrialSettings) -> str:
    scored = {row["method"]: row["overall"]["maximum"] for row in result["rows"] if row["overall"]}
    if not scored:
        return "Test of the methods: none of those chosen can run on this lead"
    if result["own_interference"] and not trial.remove_own:
        return "Test of the methods: the errors include the excerpt’s own interference"
    best = min(scored, key=scored.__getitem__)
    error = f"{figure(scored[best])} {result['unit']}"
    if len(scored) > 1 and len(set(scored.values())) == 1:
        return f"Test of the methods: each stays within {error}"
    verdict = "comes closest," if len(scored) > 1 else "stays"
    return f"Test of the methods: {METHODS[best].label} {verdict} within {error}"
