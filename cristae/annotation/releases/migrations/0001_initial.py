import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("jobs", "0001_initial"),
        ("masks", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Release",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("version", models.PositiveIntegerField()),
                ("notes", models.TextField(blank=True)),
                ("storage_key", models.CharField(max_length=200)),
                ("manifest_sha256", models.CharField(max_length=64)),
                ("size_bytes", models.PositiveBigIntegerField()),
                ("mask_count", models.PositiveIntegerField()),
                ("object_count", models.PositiveIntegerField()),
                ("training_count", models.PositiveIntegerField()),
                ("validation_count", models.PositiveIntegerField()),
                (
                    "summary",
                    models.JSONField(help_text="The data card's facts, as they were when it was cut."),
                ),
                (
                    "holdouts",
                    models.JSONField(
                        help_text="What is kept for validation, by dataset id. The next inherits it."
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
                    "job",
                    models.OneToOneField(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="jobs.job",
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.project"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="ReleasedMask",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(max_length=200)),
                ("name", models.CharField(max_length=255)),
                (
                    "split",
                    models.CharField(
                        choices=[
                            ("training", "Training"),
                            ("validation", "Validation"),
                            ("gap", "In the gap"),
                        ],
                        max_length=20,
                    ),
                ),
                ("object_count", models.PositiveIntegerField()),
                (
                    "labels_sha256",
                    models.CharField(help_text="Of the pixels, to tell a changed mask.", max_length=64),
                ),
                (
                    "mask",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="masks.maskversion"
                    ),
                ),
                (
                    "release",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="items",
                        to="releases.release",
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="release",
            name="masks",
            field=models.ManyToManyField(
                related_name="releases", through="releases.ReleasedMask", to="masks.maskversion"
            ),
        ),
        migrations.AddConstraint(
            model_name="releasedmask",
            constraint=models.UniqueConstraint(fields=("release", "mask"), name="one_row_per_released_mask"),
        ),
        migrations.AddConstraint(
            model_name="release",
            constraint=models.UniqueConstraint(fields=("project", "version"), name="one_release_per_version"),
        ),
    ]
