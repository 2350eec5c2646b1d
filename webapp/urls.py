from django.contrib import admin
from django.urls import include, path

urlpatterns = [
    path("", include("webapp.jobs.urls")),
    path("", include("webapp.batches.urls")),
    path("", include("webapp.trials.urls")),
    path("", include("webapp.viewer.urls")),
    path("", include("webapp.labs.urls")),
    path("", include("webapp.accounts.urls")),
    path("", include("webapp.api.urls")),
    path("", include("webapp.serving.urls")),
    path("admin/", admin.site.urls),
]
