from django.urls import path

from webapp.batches import views

app_name = "batches"
urlpatterns = [
    path("batches/", views.batch_list, name="list"),
    path("batches/<uuid:batch_id>/", views.detail, name="detail"),
    path("batches/<uuid:batch_id>/answer/", views.answer, name="answer"),
    path("batches/<uuid:batch_id>/cancel/", views.cancel, name="cancel"),
    path("batches/<uuid:batch_id>/retry/", views.retry, name="retry"),
    path("batches/<uuid:batch_id>/edit/", views.edit, name="edit"),
    path("batches/<uuid:batch_id>/delete/", views.delete, name="delete"),
    path("batches/<uuid:batch_id>/summary/", views.summary, name="summary"),
    path("batches/<uuid:batch_id>/download/", views.download, name="download"),
]
