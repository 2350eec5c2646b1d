from django.urls import path

from webapp.jobs.views import detail, download, listing, manage, upload

app_name = "jobs"
urlpatterns = [
    path("", listing.job_list, name="list"),
    path("search/", listing.search, name="search"),
    path("upload/", upload.upload, name="upload"),
    path("upload/example/", upload.example, name="example"),
    path("jobs/<uuid:job_id>/", detail.detail, name="detail"),
    path("jobs/<uuid:job_id>/status/", detail.status, name="status"),
    path("jobs/<uuid:job_id>/answer/", detail.answer, name="answer"),
    path("jobs/<uuid:job_id>/again/", detail.run_again, name="run-again"),
    path("jobs/<uuid:job_id>/edit/", manage.edit, name="edit"),
    path("jobs/<uuid:job_id>/cancel/", manage.cancel, name="cancel"),
    path("jobs/<uuid:job_id>/retry/", manage.retry, name="retry"),
    path("jobs/<uuid:job_id>/delete/", manage.delete, name="delete"),
    path("jobs/<uuid:job_id>/download/<str:file_format>/", download.download, name="download"),
]
