from django.contrib.auth.models import AbstractUser
from django.db import models


class User(AbstractUser):
    pass


class SetupLink(models.Model):
    """The one-time link that creates the first administrator."""

    digest = models.CharField(max_length=64, unique=True)

    def __str__(self) -> str:
        return "set-up link"
