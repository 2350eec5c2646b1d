from django.urls import path

from webapp.trials import views

app_name = "trials"
urlpatterns = [path("jobs/<uuid:job_id>/test/", views.new_trial, name="new")]
