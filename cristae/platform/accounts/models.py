from django.contrib.auth.models import AbstractUser
from django.core.validators import MinValueValidator
from django.db import models
from django.utils import timezone

from cristae.platform.core.models import ProjectRecord


class Role(models.TextChoices):
    CURATOR = "curator"
    EXPERT = "expert"
    ANNOTATOR = "annotator"


class User(AbstractUser):
    """`is_superuser` marks the site's admins. What anyone may do in a project comes from their roles."""


class Project(models.Model):
    """One group's datasets, labels and models."""

    name = models.CharField(max_length=100, unique=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    experts_to_verify = models.PositiveSmallIntegerField(
        "experts who check each mask",
        default=2,
        choices=[(2, "Two: one proofreads, another verifies"), (1, "One: proofread masks count as verified")],
    )
    experts_to_settle = models.PositiveSmallIntegerField(
        "experts who settle a dispute",
        default=3,
        validators=[MinValueValidator(1)],
        help_text="A small lab can go below three. Releases state both numbers.",
    )

    def __str__(self) -> str:
        return self.name


class Membership(models.Model):
    """One role of one person in one project. A person can hold several."""

    user = models.ForeignKey(User, models.CASCADE, related_name="memberships")
    project = models.ForeignKey(Project, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=20, choices=Role)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "project", "role"], name="one_row_per_role")]

    def __str__(self) -> str:
        return f"{self.user} as {self.role}"


class Invitation(ProjectRecord):
    """A link that lets its holder join with some roles. Only its hash is kept."""

    secret_hash = models.CharField(max_length=64, unique=True)
    roles = models.JSONField()
    makes_admin = models.BooleanField(default=False)
    uses_left = models.PositiveIntegerField()
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"Invitation as {', '.join(self.roles)}"


class ApiToken(models.Model):
    """A credential for scripts. Only its hash is kept."""

    user = models.ForeignKey(User, models.CASCADE, related_name="api_tokens")
    name = models.CharField(max_length=100)
    secret_hash = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    def __str__(self) -> str:
        return self.name


class Attempt(models.Model):
    """A try at a password that has not turned out right. It is forgotten within the hour or so."""

    name_hash = models.CharField(max_length=64, db_index=True)
    address_hash = models.CharField(max_length=64, db_index=True)
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"Attempt {self.pk}"
