from argparse import ArgumentParser
from datetime import timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management import BaseCommand, CommandError, call_command
from django.db import connection
from django.utils import timezone

from webapp.accounts.models import User
from webapp.api.models import Token


class Command(BaseCommand):
    help = "Make an API token, and print only that."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("--create-user", action="store_true", help="if there is no such user")
        parser.add_argument("--name", default="Command line", help="shown on the account page")
        parser.add_argument("--read-only", action="store_true")
        parser.add_argument("--days", type=int, help="until it expires; never by default")

    def handle(self, *args: Any, username: str, days: int | None, **options: Any) -> None:
        if days is not None and not 1 <= days <= 36_500:
            raise CommandError("--days takes a number from 1 to 36500.")
        if Token._meta.db_table not in connection.introspection.table_names():
            call_command("migrate", verbosity=0, interactive=False)  # before the first serve
        user = User.objects.filter(username=username).first()
        if user is None and not options["create_user"]:
            raise CommandError(f"There is no user {username}. Add --create-user to create one.")
        if user and not user.is_active:
            raise CommandError(
                f"The account {username} is inactive. Activate it in the admin site."
            )
        token = Token(
            user=user or _new_user(username),
            name=options["name"][:100],
            read_only=options["read_only"],
            expires_at=timezone.now() + timedelta(days) if days else None,
        )
        self.stdout.write(token.issue())


def _new_user(username: str) -> User:
    user = User(username=username)
    user.set_unusable_password()
    try:
        user.full_clean()
    except ValidationError as error:
        raise CommandError(" ".join(error.messages)) from None
    user.save()
    return user
