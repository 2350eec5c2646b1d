"""The Celery worker and the sweeper."""
