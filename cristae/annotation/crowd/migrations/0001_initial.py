import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("batches", "0001_initial"),
        ("jobs", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Annotator",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "source",
                    models.CharField(
                        choices=[("zooniverse", "Zooniverse"), ("classroom", "Built-in page")], max_length=20
                    ),
                ),
                ("key", models.CharField(help_text="The source's own id for them.", max_length=200)),
                ("name", models.CharField(blank=True, max_length=200)),
                (
                    "credit_name",
                    models.CharField(
                        blank=True,
                        help_text="How releases name them. Empty unless they agreed to it.",
                        max_length=200,
                    ),
                ),
                ("link_hash", models.CharField(blank=True, db_index=True, max_length=64)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.project"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="annotators",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Change",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.project"
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="batches.subject"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Classification",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "source",
                    models.CharField(
                        choices=[("zooniverse", "Zooniverse"), ("classroom", "Built-in page")], max_length=20
                    ),
                ),
                ("external_id", models.CharField(max_length=200)),
                ("annotations", models.JSONField(default=list)),
                ("metadata", models.JSONField(default=dict)),
                ("outline_data", models.BinaryField()),
                ("outline_count", models.PositiveIntegerField()),
                ("shown_height", models.PositiveIntegerField()),
                ("shown_width", models.PositiveIntegerField()),
                ("confidence", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("seconds", models.FloatField(blank=True, null=True)),
                (
                    "created_at",
                    models.DateTimeField(help_text="When it was made, which may be long before it arrived."),
                ),
                (
                    "counted",
                    models.BooleanField(
                        default=True, help_text="Only a person's first answer to a subject counts."
                    ),
                ),
                (
                    "annotator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="classifications",
                        to="crowd.annotator",
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="classifications",
                        to="batches.subject",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Crowd",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("model", models.JSONField(blank=True, null=True)),
                ("fitted_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("changes_before_refit", models.IntegerField(default=0)),
                (
                    "project",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.project"
                    ),
                ),
                (
                    "updating_job",
                    models.ForeignKey(
                        blank=True,
                        help_text="Works through the changes.",
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="jobs.job",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="annotator",
            constraint=models.UniqueConstraint(
                fields=("project", "source", "key"), name="one_annotator_per_key"
            ),
        ),
        migrations.AddConstraint(
            model_name="classification",
            constraint=models.UniqueConstraint(
                fields=("subject", "source", "external_id"), name="one_row_per_classification"
            ),
        ),
        migrations.AddConstraint(
            model_name="classification",
            constraint=models.UniqueConstraint(
                condition=models.Q(("counted", True)),
                fields=("subject", "annotator"),
                name="one_vote_per_person",
            ),
        ),
    ]
