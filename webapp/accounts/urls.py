from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from webapp.accounts import links, setup, views

app_name = "accounts"
urlpatterns = [
    path("sign-in/", LoginView.as_view(template_name="accounts/sign_in.html"), name="sign-in"),
    path("sign-out/", LogoutView.as_view(), name="sign-out"),
    path("setup/<str:secret>/", setup.setup, name="setup"),
    path("account/", views.account, name="account"),
    path("password/", links.open_link, {"then": "accounts:set-password"}, name="password-link"),
    path("password/new/", views.set_password, name="set-password"),
    path("password/forgot/", views.forgot_password, name="forgot-password"),
]
