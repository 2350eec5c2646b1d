"""Users and jobs in the test database. Tests run a job themselves, in place of the worker."""

import pytest
from django.core.files.base import ContentFile
from django.test import Client

from processing import Settings
from tests.recordings import csv_bytes
from webapp.accounts.models import User
from webapp.api.models import Token
from webapp.jobs import actions
from worker.tasks import run_job


@pytest.fixture
def owner(db):
    return User.objects.create_user("owner", password="owner's password")


@pytest.fixture
def outsider(db):
    return User.objects.create_user("outsider")


@pytest.fixture
def client_of():
    """A client that is signed in to the pages, and also carries a token for the API."""

    def make(user, **token):
        secret = Token(user=user, name="test", **token).issue()
        client = Client(headers={"Authorization": f"Bearer {secret}"})
        client.force_login(user, "django.contrib.auth.backends.ModelBackend")
        return client

    return make


@pytest.fixture
def as_owner(client_of, owner):
    return client_of(owner)


@pytest.fixture
def work():
    def run(job):
        run_job(str(job.id))
        job.refresh_from_db()
        return job

    return run


@pytest.fixture
def make_job(owner):
    """A queued job."""

    def make(content=None, name="ecg.csv", settings=None, answers=None, user=None, **options):
        file = ContentFile(csv_bytes() if content is None else content, name=name)
        settings = settings or Settings()
        return actions.create_job(user or owner, [file], settings, answers or {}, **options)

    return make


@pytest.fixture
def job(make_job, work):
    """A job that has succeeded."""
    return work(make_job())
