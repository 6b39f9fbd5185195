import django.db.models.deletion
from django.db import migrations, models

import cristae.annotation.zooniverse.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("batches", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Delivery",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "set_name",
                    models.CharField(
                        default=cristae.annotation.zooniverse.models.new_set_name, max_length=40
                    ),
                ),
                ("finished_at", models.DateTimeField(blank=True, null=True)),
                (
                    "batch",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="zooniverse_delivery",
                        to="batches.batch",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="SentSubject",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("remote_id", models.CharField(db_index=True, max_length=20)),
                ("annotated_frame", models.PositiveSmallIntegerField()),
                ("shown_height", models.PositiveIntegerField()),
                ("shown_width", models.PositiveIntegerField()),
                ("retired_there", models.BooleanField(default=False)),
                (
                    "delivery",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="subjects",
                        to="zooniverse.delivery",
                    ),
                ),
                (
                    "subject",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="on_zooniverse",
                        to="batches.subject",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Workflow",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("remote_id", models.CharField(max_length=20)),
                ("remote_project_id", models.CharField(max_length=20)),
                ("name", models.TextField()),
                (
                    "retirement_limit",
                    models.PositiveIntegerField(blank=True, help_text="Null is never.", null=True),
                ),
                ("warnings", models.JSONField(default=list)),
                ("version", models.CharField(max_length=20)),
                (
                    "tasks_by_version",
                    models.JSONField(
                        default=dict,
                        help_text="By major version. Tools and answers can change places between versions.",
                    ),
                ),
                (
                    "read_up_to",
                    models.BigIntegerField(
                        default=0, help_text="No classification below this id can still appear."
                    ),
                ),
                ("polled_at", models.DateTimeField(blank=True, null=True)),
                (
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.project"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="delivery",
            name="workflow",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="deliveries",
                to="zooniverse.workflow",
            ),
        ),
        migrations.CreateModel(
            name="Connection",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "sign_in",
                    models.CharField(
                        choices=[("password", "Name and password"), ("application", "OAuth application")],
                        max_length=20,
                    ),
                ),
                ("identity", models.CharField(max_length=255)),
                ("sealed_secret", models.TextField()),
                ("account", models.CharField(max_length=255)),
                (
                    "subjects_left",
                    models.PositiveIntegerField(help_text="Of the account's quota, when last checked."),
                ),
                ("remote_project_slug", models.TextField()),
                ("remote_project_name", models.TextField()),
                ("checked_at", models.DateTimeField()),
                (
                    "project",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.project"
                    ),
                ),
                (
                    "workflow",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="zooniverse.workflow",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="workflow",
            constraint=models.UniqueConstraint(fields=("project", "remote_id"), name="one_row_per_workflow"),
        ),
    ]
