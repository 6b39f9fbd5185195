import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("batches", "0001_initial"),
        ("crowd", "0001_initial"),
        ("masks", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="PartialConsensus",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("annotators", models.PositiveSmallIntegerField()),
                ("right_objects", models.PositiveIntegerField()),
                ("drawn_objects", models.PositiveIntegerField()),
                ("matched_50", models.PositiveIntegerField()),
                ("matched_75", models.PositiveIntegerField()),
                (
                    "subject",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="batches.subject"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Score",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "reference",
                    models.CharField(
                        choices=[
                            ("gold", "Gold"),
                            ("proofread", "Proofread masks"),
                            ("others", "Consensus of the others"),
                        ],
                        max_length=20,
                    ),
                ),
                ("is_best", models.BooleanField(help_text="This classification has no better reference.")),
                (
                    "others_data",
                    models.BinaryField(help_text="The consensus of the others, if that was used.", null=True),
                ),
                ("right_objects", models.PositiveIntegerField()),
                ("drawn_objects", models.PositiveIntegerField()),
                ("matched_50", models.PositiveIntegerField()),
                ("matched_75", models.PositiveIntegerField()),
                ("iou", models.FloatField()),
                ("missed", models.PositiveIntegerField()),
                ("false", models.PositiveIntegerField()),
                ("merged", models.PositiveIntegerField()),
                ("split", models.PositiveIntegerField()),
                ("loose", models.PositiveIntegerField()),
                (
                    "annotator",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="scores",
                        to="crowd.annotator",
                    ),
                ),
                (
                    "classification",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="scores",
                        to="crowd.classification",
                    ),
                ),
                (
                    "mask",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="masks.maskversion",
                    ),
                ),
                (
                    "subject",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="batches.subject"
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        fields=("classification", "reference"), name="one_score_per_reference"
                    )
                ],
            },
        ),
    ]
