import uuid

import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("datasets", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Batch",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=150)),
                ("gamma", models.FloatField(blank=True, null=True)),
                ("seed", models.PositiveIntegerField(default=0)),
                ("gini", models.FloatField(default=0)),
                ("target_gini", models.FloatField(blank=True, null=True)),
                ("volume_cap", models.PositiveIntegerField(blank=True, null=True)),
                ("collection_cap", models.PositiveIntegerField(blank=True, null=True)),
                (
                    "pool_size",
                    models.PositiveIntegerField(default=0, help_text="How many datasets it could draw from."),
                ),
                (
                    "retirement_limit",
                    models.PositiveSmallIntegerField(
                        default=10,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                ("early_retirement", models.BooleanField(default=True)),
                (
                    "gold_share",
                    models.FloatField(
                        default=0.08,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(0.5),
                        ],
                    ),
                ),
                (
                    "consensus_method",
                    models.CharField(
                        choices=[
                            ("weighted", "Weighted by skill"),
                            ("paper", "Majority, as in the MitoNet paper"),
                        ],
                        default="weighted",
                        max_length=20,
                    ),
                ),
                (
                    "channel",
                    models.CharField(
                        blank=True,
                        choices=[("zooniverse", "Zooniverse"), ("classroom", "Built-in page")],
                        max_length=20,
                    ),
                ),
                ("opened_at", models.DateTimeField(blank=True, null=True)),
                (
                    "created_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.project"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Subject",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "token",
                    models.UUIDField(
                        default=uuid.uuid4, help_text="All that volunteers learn about it.", unique=True
                    ),
                ),
                (
                    "origin",
                    models.CharField(
                        choices=[
                            ("crowd", "Crowd"),
                            ("expert", "Drawn by an expert"),
                            ("prediction", "Predicted by a model"),
                            ("imported", "Imported"),
                        ],
                        default="crowd",
                        max_length=20,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("open", "With the crowd"),
                            ("proofreading", "To proofread"),
                            ("verifying", "To verify"),
                            ("disputed", "Disputed"),
                            ("verified", "Verified"),
                            ("excluded", "Excluded"),
                            ("closed", "Gold, answered"),
                        ],
                        default="open",
                        max_length=20,
                    ),
                ),
                (
                    "is_gold",
                    models.BooleanField(
                        default=False, help_text="Once verified, it may be mixed into batches."
                    ),
                ),
                ("annotator_count", models.PositiveIntegerField(default=0)),
                ("retired_at", models.DateTimeField(blank=True, null=True)),
                ("retired_early", models.BooleanField(default=False)),
                ("strength", models.FloatField(blank=True, null=True)),
                ("doubt", models.FloatField(blank=True, null=True)),
                (
                    "batch",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="subjects",
                        to="batches.batch",
                    ),
                ),
                (
                    "created_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "gold_original",
                    models.ForeignKey(
                        blank=True,
                        help_text="Set on a batch's copy of a gold subject. Copies have no masks of their own.",
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="gold_copies",
                        to="batches.subject",
                    ),
                ),
                (
                    "patch",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="subjects",
                        to="datasets.patch",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.project"
                    ),
                ),
            ],
            options={
                "indexes": [
                    models.Index(fields=["project", "state"], name="batches_sub_project_88ff95_idx"),
                    models.Index(fields=["batch", "state"], name="batches_sub_batch_i_e8c301_idx"),
                ],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("gold_original", None)),
                        fields=("patch",),
                        name="one_subject_per_patch",
                    )
                ],
            },
        ),
    ]
