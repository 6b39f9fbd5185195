import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("batches", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Candidate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("source", models.CharField(choices=[("crowd", "Crowd"), ("model", "Model")], max_length=20)),
                ("probability", models.FloatField()),
                (
                    "data",
                    models.BinaryField(help_text="A mask of the whole patch that holds this one object."),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="candidates",
                        to="batches.subject",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="MaskVersion",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("consensus", "Consensus"),
                            ("prediction", "Prediction"),
                            ("imported", "Imported"),
                            ("edit", "Edit"),
                            ("verification", "Verification"),
                        ],
                        max_length=20,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("data", models.BinaryField()),
                ("object_count", models.PositiveIntegerField()),
                (
                    "object_details",
                    models.JSONField(default=dict, help_text='By label: {"3": {"probability": 0.6}}.'),
                ),
                (
                    "provenance",
                    models.JSONField(default=dict, help_text="How it was made: method, model, file."),
                ),
                (
                    "author",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="masks",
                        to="batches.subject",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("subject", "number"), name="one_mask_per_number")
                ],
            },
        ),
    ]
