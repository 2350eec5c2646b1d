"""One answer for many jobs, and a batch's name and place."""

from collections import Counter
from typing import Any, NamedTuple

from django import forms

from webapp.batches.models import Batch
from webapp.jobs.answers import ANSWER_NAMES
from webapp.jobs.forms import AnswersForm
from webapp.jobs.models import Status
from webapp.jobs.names import LONGEST_NAME


class Asked(NamedTuple):
    field: forms.BoundField
    jobs: int
    suggested: list[tuple[str, int]]  # each value, and for how many jobs


class BatchAnswerForm(AnswersForm):
    """Has a field for each thing that the batch's jobs ask. Fields start empty."""

    def __init__(self, batch: Batch, *args: Any) -> None:
        waiting = batch.jobs.filter(status=Status.NEEDS_INPUT).order_by("name", "id")
        questions = list(waiting.values_list("id", "question__needs", "question__suggestions"))
        self.waiting = len(questions)
        # The sweeper is about to pass the batch's answer on to these.
        self.answer_pending = any(batch.answers.keys() & needs for _, needs, _ in questions)
        questions = [it for it in questions if not batch.answers.keys() & it[1]]
        self.lacking_files = sum("files" in needs for _, needs, _ in questions)
        self.example_id = next((job for job, needs, _ in questions if "files" not in needs), None)
        choosing = [job for job, needs, _ in questions if "channels" in needs][:1]
        channels = waiting.filter(id__in=choosing).values_list("question__channels", flat=True)
        super().__init__(*args, channels=[it["name"] for it in channels.first() or []])

        self.asked: list[Asked] = []
        for name in (name for name in ANSWER_NAMES if name in self.fields):
            self.fields[name].required = False
            suggestions = [found.get(name) for _, needs, found in questions if name in needs]
            if suggestions:
                tally = Counter(_text(name, it["value"]) for it in suggestions if it)
                self.asked.append(Asked(self[name], len(suggestions), tally.most_common()))
        self.fields["sampling_rate"].help_text = ""
        unit = self.fields["unit"]
        unit.widget.choices = [("", "Choose"), *unit.widget.choices[1:]]
        unit.help_text = "Choose counts for raw converter values, or if you do not know."
        if channels_field := self.fields.get("channels"):
            channels_field.help_text = "For the jobs that ask and have channels of these names."


class BatchEditForm(forms.Form):
    name = forms.CharField(max_length=LONGEST_NAME)


def _text(name: str, value: Any) -> str:
    if name == "channels":
        return " + ".join(value)
    return f"{value:g} Hz" if name == "sampling_rate" else str(value)
