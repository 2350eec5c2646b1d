"""Whether this release can use the database."""

from django.core.management import CommandError
from django.db import connection
from django.db.migrations.executor import MigrationExecutor


def needs_migration() -> bool:
    """Refuses a database that a later release has changed, which this one could damage."""
    executor = MigrationExecutor(connection)
    loader = executor.loader
    known = {*loader.disk_migrations}
    known.update(old for new in loader.replacements.values() for old in new.replaces)
    if any(key[0] in loader.migrated_apps for key in loader.applied_migrations.keys() - known):
        raise CommandError(
            "A newer Isoline has used this database. Upgrade, or restore an earlier backup."
        )
    return bool(executor.migration_plan(loader.graph.leaf_nodes()))


def require_current() -> None:
    if needs_migration():
        raise CommandError("The database is not up to date. Run: isoline migrate")
