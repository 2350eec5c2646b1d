from django.urls import path

from webapp.viewer import views

app_name = "viewer"
urlpatterns = [
    path("jobs/<uuid:job_id>/window/", views.window, name="window"),
    path("jobs/<uuid:job_id>/findings/", views.findings, name="findings"),
    path("jobs/<uuid:job_id>/report/", views.report, name="report"),
]
