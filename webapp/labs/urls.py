from django.urls import include, path

from webapp.accounts.links import open_link
from webapp.labs.views import labs, members, saved

app_name = "labs"
_of_a_lab = [
    path("", labs.detail, name="detail"),
    path("edit/", labs.edit, name="edit"),
    path("delete/", labs.delete, name="delete"),
    path("audit/", labs.audit_log, name="audit"),
    path("invitations/", members.invite, name="invite"),
    path("invitations/<uuid:invitation_id>/revoke/", members.revoke, name="revoke"),
    path("members/<int:user_id>/role/", members.set_role, name="set-role"),
    path("members/<int:user_id>/remove/", members.remove, name="remove"),
    path("leave/", members.leave, name="leave"),
    path("settings/new/", saved.edit, name="new-settings"),
    path("settings/<uuid:saved_id>/", saved.edit, name="edit-settings"),
    path("settings/<uuid:saved_id>/delete/", saved.delete, name="delete-settings"),
]
urlpatterns = [
    path("labs/", labs.lab_list, name="list"),
    path("labs/<uuid:lab_id>/", include(_of_a_lab)),
    path("invitation/", open_link, {"then": "labs:join"}, name="invitation-link"),
    path("join/", members.join, name="join"),
]
