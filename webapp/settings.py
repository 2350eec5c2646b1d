"""All configuration, read from the environment. docs/configuration.md lists the variables."""

import tempfile
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path

import environ

from processing.limits import Limits
from webapp import data_folder

env = environ.Env()
PACKAGE = Path(__file__).resolve().parent

DATA_DIR = data_folder.prepare(
    Path(env.str("ISOLINE_DATA_DIR", "") or data_folder.default_folder(PACKAGE.parent))
)
# Spooled uploads and scratch files are patient data, and may be larger than /tmp.
tempfile.tempdir = str(DATA_DIR / "tmp")

SECRET_KEY = env.str("ISOLINE_SECRET_KEY", "") or data_folder.secret_key(DATA_DIR)
DEBUG = env.bool("ISOLINE_DEBUG", False)
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *env.list("ISOLINE_ALLOWED_HOSTS", default=[])]

INSTALLED_APPS = [
    "webapp.accounts",
    "webapp.labs",
    "webapp.jobs",
    "webapp.batches",
    "webapp.trials",
    "webapp.viewer",
    "webapp.api",
    "webapp.serving",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "webapp.middleware.protective_headers",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "webapp.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # In a checkout the templates lie beside the package; a wheel has them inside it.
        "DIRS": [
            (PACKAGE.parent if (PACKAGE.parent / "manage.py").exists() else PACKAGE) / "templates"
        ],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "webapp.context.site",
            ]
        },
    }
]

if env.str("DATABASE_URL", ""):
    DATABASES = {"default": env.db("DATABASE_URL")}
else:
    DATABASES = {
        "default": {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "isoline.sqlite3"}
    }
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    DATABASES["default"]["OPTIONS"] = {
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA secure_delete=ON",
        # A deferred transaction that turns into a write fails at once instead of waiting.
        "transaction_mode": "IMMEDIATE",
        "timeout": 30,
    }
DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

STORAGES = {
    "default": {
        "BACKEND": "django.core.files.storage.FileSystemStorage",
        "OPTIONS": {
            "location": DATA_DIR / "files",
            "file_permissions_mode": 0o600,
            "directory_permissions_mode": 0o700,
        },
    },
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
LIMITS = Limits.from_environment()
DATA_UPLOAD_MAX_NUMBER_FILES = LIMITS.archive_files

REDIS_URL = env.str("REDIS_URL", "")
BROKER_SOCKET = data_folder.broker_socket(DATA_DIR)
BROKER_URL = REDIS_URL or f"redis+socket://{BROKER_SOCKET}"
WORKER_PROCESSES = env.int("ISOLINE_WORKER_PROCESSES", 2)
LEASE_SECONDS = env.float("ISOLINE_LEASE_SECONDS", 30)

# Served straight from the packages, so there is no collectstatic step to forget on upgrade.
STATIC_URL = "/static/"
_plotly = find_spec("plotly")
assert _plotly and _plotly.origin
STATICFILES_DIRS = [PACKAGE / "static", ("plotly", Path(_plotly.origin).parent / "package_data")]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "accounts:sign-in"
LOGIN_REDIRECT_URL = "jobs:list"
AXES_FAILURE_LIMIT = env.int("ISOLINE_SIGN_IN_ATTEMPTS", 5)
AXES_COOLOFF_TIME = timedelta(minutes=15)
# By both together: a ward behind one address is not locked out by one person's typing.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"

# Mail is optional, and carries nothing but password-reset links.
MAIL_CONFIGURED = bool(env.str("EMAIL_URL", ""))
globals().update(env.email("EMAIL_URL") if MAIL_CONFIGURED else {})
DEFAULT_FROM_EMAIL = env.str("ISOLINE_MAIL_FROM", "isoline@localhost")
EMAIL_TIMEOUT = 10
PASSWORD_RESET_TIMEOUT = 24 * 3600

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["webapp.api.authentication.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "webapp.api.schema.Schema",
    "EXCEPTION_HANDLER": "webapp.api.problems.handle",
    "URL_FORMAT_OVERRIDE": None,
}
API_REQUESTS_PER_MINUTE = env.int("ISOLINE_API_REQUESTS_PER_MINUTE", 6000)
API_LONGEST_WAIT_SECONDS = 60
API_MOST_WAITING = env.int("ISOLINE_API_MOST_WAITING", 24)  # in each web process
WEB_THREADS = API_MOST_WAITING + 16  # waiting clients can never take the last 16

TIME_ZONE = env.str("ISOLINE_TIME_ZONE", "UTC")
USE_I18N = False
DATETIME_FORMAT = "j M Y, H:i T"

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"discreet": {"()": "webapp.logs.DiscreetFormatter"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "discreet"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "webapp": {"level": "INFO"},
        "worker": {"level": "INFO"},
        # Replaces Django's own handlers, one of which mails whole requests.
        "django": {"handlers": [], "level": "ERROR"},
        "axes": {"level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
    },
}
