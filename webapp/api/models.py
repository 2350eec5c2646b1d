from django.conf import settings
from django.db import models
from django.utils import timezone

from webapp.accounts.secrets import digest_of, new_secret

_PREFIX = "iso_"  # lets a secret scanner, or a person, tell what the string is


class Token(models.Model):
    """An API token. Only its digest is stored, so it can be shown once and never again."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    hint = models.CharField(max_length=12)  # its first characters
    read_only = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField(null=True, blank=True)
    last_used_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.hint

    @property
    def expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()

    def issue(self) -> str:
        """Save this token with a new secret, and give the secret."""
        secret = _PREFIX + new_secret()
        self.digest, self.hint = digest_of(secret), secret[:8]
        self.save()
        return secret
