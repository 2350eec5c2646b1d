import uuid

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone


class Batch(models.Model):
    """Jobs that were uploaded together. It lasts as long as any of them."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="batches")
    lab = models.ForeignKey(
        "labs.Lab", models.PROTECT, null=True, blank=True, related_name="batches"
    )
    name = models.CharField(max_length=255)
    created_at = models.DateTimeField(default=timezone.now)
    # A rate or unit given for the whole batch, kept for the jobs that have yet to ask.
    answers = models.JSONField(default=dict, blank=True)
    skipped = models.JSONField(default=list, blank=True)  # names such as README and .DS_Store

    class Meta:
        ordering = ["-created_at", "id"]
        verbose_name_plural = "batches"

    def __str__(self) -> str:
        """The id and not the name, which may identify a patient and must not reach a log."""
        return str(self.id)

    def get_absolute_url(self) -> str:
        return reverse("batches:detail", args=[self.id])
