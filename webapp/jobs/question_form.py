"""The form for what a job has asked."""

from typing import Any

from webapp.jobs.answers import ANSWER_NAMES
from webapp.jobs.forms import AnswersForm


class QuestionForm(AnswersForm):
    """Rate and unit start empty: a suggestion counts only once the user has taken it."""

    def __init__(self, question: dict[str, Any], *args: Any) -> None:
        channels = question["channels"]
        self.suggestions = question["suggestions"]
        marked = [channel["name"] for channel in channels if channel["is_ecg"]]
        super().__init__(
            *args,
            channels=[channel["name"] for channel in channels] if len(channels) > 1 else [],
            initial={"channels": self.suggestions.get("channels", {}).get("value") or marked},
        )
        if len(channels) == 1 and "channels" in question["needs"]:
            self._only_channel = [channels[0]["name"]]
        else:
            self._only_channel = []
        for name in ("sampling_rate", "unit"):
            if name in question["needs"]:
                self.fields[name].required = True
                self.fields[name].help_text = ""
            else:
                del self.fields[name]
        if unit := self.fields.get("unit"):
            unit.widget.choices = [("", "Choose"), *unit.widget.choices[1:]]
            unit.help_text = "Choose counts for raw converter values, or if you do not know."

    @property
    def rows(self) -> list[tuple[Any, dict[str, Any] | None]]:
        """Each field with its suggestion."""
        return [(self[it], self.suggestions.get(it)) for it in ANSWER_NAMES if it in self.fields]

    def parse(self) -> None:
        super().parse()
        if self._only_channel:
            self.answers["channels"] = self._only_channel
