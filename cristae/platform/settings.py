"""Django settings. Everything that differs between sites comes from the environment."""

import os
from pathlib import Path
from typing import Any

from cristae import __version__, limits
from cristae.platform.accounts.mail import mail_settings
from cristae.platform.environment import (
    broker_url,
    choice,
    count,
    database,
    host_of,
    queue_prefix,
    seconds,
    site_url,
)
from cristae.platform.home import home_folder, secret_key


def _listed(variable: str, separator: str = ",") -> list[str]:
    return [item.strip() for item in os.environ.get(variable, "").split(separator) if item.strip()]


_PACKAGE = Path(__file__).parent.parent

CRISTAE_HOME = home_folder()
S3_BUCKET = os.environ.get("CRISTAE_S3_BUCKET", "")
S3_ENDPOINT = os.environ.get("CRISTAE_S3_ENDPOINT", "")
S3_REGION = os.environ.get("CRISTAE_S3_REGION", "")
# With a bucket this holds only copies, which are swept, so it must never be a site's own `files`.
FILES_ROOT = CRISTAE_HOME / ("cache" if S3_BUCKET else "files")
IMPORT_FOLDERS = [Path(folder).expanduser() for folder in _listed("CRISTAE_IMPORT_FOLDERS", os.pathsep)]
IMPORT_URL_PREFIXES = _listed("CRISTAE_IMPORT_URLS")
PANOPTES_ENDPOINT = (os.environ.get("PANOPTES_ENDPOINT") or "https://www.zooniverse.org").rstrip("/")
SEGMENTATION_WORKERS = count("CRISTAE_SEGMENTATION_WORKERS", 1)
SITE_NOTICE = os.environ.get("CRISTAE_NOTICE", "")

SECRET_KEY = os.environ.get("CRISTAE_SECRET_KEY") or secret_key(CRISTAE_HOME)
DEBUG = False
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", *_listed("CRISTAE_HOSTS")]

# The address that people type. With https, a proxy in front of us holds the certificate.
SITE_URL = site_url()
if SITE_URL:
    ALLOWED_HOSTS.append(host_of(SITE_URL))
    CSRF_TRUSTED_ORIGINS = [SITE_URL]
_https = SITE_URL.startswith("https:")
TRUSTED_PROXY = os.environ.get("CRISTAE_PROXY") or ("127.0.0.1" if _https else "")
if _https:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^healthz$"]
    # Under the year that browsers' preload lists ask for, so a lab can still change its mind.
    SECURE_HSTS_SECONDS = 30 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django.forms",
    "django_htmx",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
    "cristae.platform.core",
    "cristae.platform.accounts",
    "cristae.platform.audit",
    "cristae.platform.jobs",
    "cristae.platform.rembi",
    "cristae.platform.datasets",
    "cristae.platform.upkeep",
    "cristae.annotation.classes",
    "cristae.annotation.batches",
    "cristae.annotation.masks",
    "cristae.annotation.crowd",
    "cristae.annotation.zooniverse",
    "cristae.annotation.classroom",
    "cristae.annotation.scoring",
    "cristae.annotation.proofreading",
    "cristae.annotation.existing_labels",
    "cristae.annotation.releases",
    "cristae.retraining",
    "cristae.retraining.evaluations",
    "cristae.retraining.measurements",
]

MIDDLEWARE = [
    "cristae.platform.core.request_log.RequestLogMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "cristae.platform.core.middleware.ContentSecurityPolicyMiddleware",
    "cristae.platform.core.addresses.AddressMiddleware",
    "cristae.platform.core.guards.LimitsMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "cristae.platform.audit.middleware.AuditMiddleware",
    "cristae.platform.core.middleware.RefusalMiddleware",
]

ROOT_URLCONF = "cristae.platform.urls"
WSGI_APPLICATION = "cristae.platform.wsgi.application"
DATA_UPLOAD_MAX_MEMORY_SIZE = limits.MAX_REQUEST_BYTES

FORM_RENDERER = "cristae.platform.core.forms.FormRenderer"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_PACKAGE / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": [
                "django.templatetags.static",
                "django.contrib.humanize.templatetags.humanize",
                "cristae.platform.core.templatetags.site",
            ],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "cristae.platform.core.context.site",
            ],
        },
    }
]

# Serving straight from the package spares every install a collectstatic step.
STATIC_URL = "/static/"
STATICFILES_DIRS = [_PACKAGE / "static"]
WHITENOISE_USE_FINDERS = True

_database = database() or {"ENGINE": "django.db.backends.sqlite3", "NAME": CRISTAE_HOME / "cristae.sqlite3"}
if _database["ENGINE"].endswith("sqlite3"):
    # IMMEDIATE makes writers queue; a deferred transaction fails at once when it cannot take the lock.
    _database["OPTIONS"] = {
        "init_command": "PRAGMA journal_mode=WAL",
        "transaction_mode": "IMMEDIATE",
        "timeout": 30,
    }
elif _database["ENGINE"].endswith("postgresql"):
    # Without these, a database host that vanishes leaves each request hanging for minutes.
    _patience = {
        "connect_timeout": 10,
        "keepalives_idle": 30,
        "keepalives_interval": 5,
        "tcp_user_timeout": 60_000,
    }
    _database["OPTIONS"] = _patience | _database.get("OPTIONS", {})
# Each thread keeps its connection, and tests it before a request in case the database restarted.
DATABASES = {"default": _database | {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["cristae.platform.accounts.sessions.ModelBackend"]
SESSION_ENGINE = "cristae.platform.accounts.sessions"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
PASSWORD_RESET_TIMEOUT = 24 * 3600
globals().update(mail_settings(os.environ.get("CRISTAE_EMAIL_URL", "").strip()))
DEFAULT_FROM_EMAIL = os.environ.get("CRISTAE_EMAIL_FROM") or f"cristae@{host_of(SITE_URL) or 'localhost'}"
REQUESTS_PER_MINUTE = count("CRISTAE_REQUESTS_PER_MINUTE", limits.MAX_REQUESTS_PER_MINUTE)
# These come every few seconds, and the rows that they write already say who and when.
UNAUDITED_REQUESTS = [
    r"POST /api/v1/classroom/(next|[\w-]+/(answer|skip))/",
    r"PUT /api/v1/proofreading/subjects/\d+/draft/",
    r"PUT /api/v1/sources/\d+/files/\d+/",
]
LOGIN_URL = "accounts:sign_in"
LOGIN_REDIRECT_URL = "core:home"
LOGOUT_REDIRECT_URL = "accounts:sign_in"

LANGUAGE_CODE = "en-gb"
TIME_ZONE = os.environ.get("CRISTAE_TIME_ZONE", "UTC")
USE_TZ = True

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "cristae.platform.accounts.authentication.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PARSER_CLASSES": [
        "cristae.platform.core.parsing.JsonParser",
        "rest_framework.parsers.FormParser",
        "rest_framework.parsers.MultiPartParser",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PAGINATION_CLASS": "cristae.platform.core.paging.ApiPagination",
    "DEFAULT_SCHEMA_CLASS": "cristae.platform.core.schema.ApiSchema",
    "EXCEPTION_HANDLER": "cristae.platform.core.refusals.api_refusal",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Cristae",
    "VERSION": __version__,
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    # Choices stay inline, so that equal field names in different apps cannot collide.
    "POSTPROCESSING_HOOKS": [],
}

HEARTBEAT_SECONDS = seconds("CRISTAE_HEARTBEAT_SECONDS", 5)
WORKER_NICENESS = count("CRISTAE_WORKER_NICENESS", 19, least=0)
QUEUE_PREFIX = queue_prefix()
CELERY_BROKER_URL = broker_url() or "filesystem://"
# A request that queues a job does not wait for an absent broker: a worker calls for the job later.
CELERY_BROKER_TRANSPORT_OPTIONS: dict[str, Any] = {"max_retries": 0}
CELERY_BROKER_CONNECTION_TIMEOUT = 2
CELERY_TASK_PUBLISH_RETRY_POLICY = {"max_retries": 1, "interval_start": 0, "interval_step": 0}
if CELERY_BROKER_URL == "filesystem://":
    CELERY_BROKER_TRANSPORT = "cristae.platform.jobs.broker:Transport"
    CELERY_BROKER_TRANSPORT_OPTIONS |= {"folder": str(CRISTAE_HOME / "queue"), "polling_interval": 0.05}
    CELERY_WORKER_ENABLE_REMOTE_CONTROL = False
elif CELERY_BROKER_URL.startswith("redis"):
    CELERY_BROKER_TRANSPORT_OPTIONS |= {
        "socket_connect_timeout": 2,
        "socket_timeout": 5,
        "socket_keepalive": True,
        "global_keyprefix": QUEUE_PREFIX,
    }
else:
    CELERY_BROKER_TRANSPORT_OPTIONS |= {"read_timeout": 5, "write_timeout": 5}
CELERY_BROKER_CHANNEL_ERROR_RETRY = True
CELERY_BROKER_CONNECTION_MAX_RETRIES = None
CELERY_BROKER_CONNECTION_RETRY_ON_STARTUP = True
CELERY_BEAT_SCHEDULER = "celery.beat:Scheduler"
CELERY_TASK_DEFAULT_QUEUE = f"{QUEUE_PREFIX}light"
CELERY_TASK_IGNORE_RESULT = True
CELERY_WORKER_CANCEL_LONG_RUNNING_TASKS_ON_CONNECTION_LOSS = False
CELERY_WORKER_ENABLE_PREFETCH_COUNT_REDUCTION = False
CELERY_WORKER_HIJACK_ROOT_LOGGER = False
CELERY_WORKER_PREFETCH_MULTIPLIER = 1
CELERY_WORKER_REDIRECT_STDOUTS = False

_log_format = choice("CRISTAE_LOG_FORMAT", ("json", "plain"), "json" if SITE_URL else "plain")
_log_level = choice(
    "CRISTAE_LOG_LEVEL", ("info", "warning", "error"), "info" if _log_format == "json" else "warning"
).upper()
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "plain": {"()": "cristae.platform.logs.PlainFormatter"},
        "json": {"()": "cristae.platform.logs.JsonFormatter"},
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": _log_format}},
    "root": {"handlers": ["stderr"], "level": "ERROR" if _log_level == "ERROR" else "WARNING"},
    "loggers": {
        "cristae": {"level": _log_level},
        "django": {"handlers": [], "level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
        "kombu.connection": {"level": "ERROR"},
    },
}
