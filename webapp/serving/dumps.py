"""A consistent copy of the database, made and loaded with the database's own tools."""

import os
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from django.core.management import CommandError
from django.db import connection


def dump(path: Path) -> None:
    if connection.vendor == "sqlite":
        connection.ensure_connection()
        with closing(sqlite3.connect(path)) as copy:
            connection.connection.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")  # one file, which opens on read-only media
    else:
        _run_client("pg_dump", "--format=custom", f"--file={path}")


def load(path: Path) -> None:
    """All or nothing."""
    if connection.vendor == "sqlite":
        connection.ensure_connection()
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as copy:
            copy.backup(connection.connection)
    else:
        _run_client("pg_restore", "--single-transaction", "--no-owner", "--no-acl", str(path))


def _run_client(program: str, *arguments: str) -> None:
    # As for dbshell, which passes the password by environment and not on the command line.
    command, environment = connection.client.settings_to_cmd_args_env(connection.settings_dict, [])
    try:
        done = subprocess.run(
            [program, *command[1:-1], f"--dbname={command[-1]}", *arguments],
            env={**os.environ, **(environment or {})},
            capture_output=True,
            text=True,
        )
    except FileNotFoundError:
        raise CommandError(f"{program} is not on the PATH. Install PostgreSQL's client.") from None
    if done.returncode:
        raise CommandError(f"{program} failed: {done.stderr.strip()}")
