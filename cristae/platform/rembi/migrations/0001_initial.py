import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("jobs", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Acquisition",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=300)),
                ("imaging_method", models.CharField(blank=True, max_length=100)),
                (
                    "method_id",
                    models.CharField(
                        blank=True,
                        help_text="Such as FBbi:00000258. Filled in for common methods.",
                        max_length=200,
                        verbose_name="imaging method id",
                    ),
                ),
                ("instrument", models.TextField(blank=True)),
                ("parameters", models.TextField(blank=True, verbose_name="acquisition parameters")),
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
            name="Biosample",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=300)),
                ("organism", models.CharField(blank=True, max_length=200)),
                (
                    "taxon_id",
                    models.PositiveIntegerField(
                        blank=True,
                        help_text="Filled in for common organisms.",
                        null=True,
                        verbose_name="NCBI taxon",
                    ),
                ),
                ("tissue", models.CharField(blank=True, max_length=200)),
                ("cell_type", models.CharField(blank=True, max_length=200)),
                (
                    "biological_entity",
                    models.TextField(
                        blank=True, help_text="What was imaged, if the tissue and cell type do not say."
                    ),
                ),
                ("intrinsic_variables", models.TextField(blank=True, help_text="Such as a mutation.")),
                ("extrinsic_variables", models.TextField(blank=True, help_text="Such as a drug.")),
                (
                    "experimental_variables",
                    models.TextField(blank=True, help_text="What was varied on purpose."),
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
            name="SheetImport",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=300)),
                ("rows", models.JSONField()),
                ("notes", models.JSONField(default=list)),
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
                    models.ForeignKey(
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
            options={
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Specimen",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=300)),
                ("preparation", models.TextField(blank=True, verbose_name="sample preparation")),
                ("growth_protocol", models.TextField(blank=True)),
                (
                    "experimental_status",
                    models.CharField(blank=True, help_text="Such as control or test.", max_length=200),
                ),
                ("location", models.TextField(blank=True, verbose_name="location within biosample")),
                ("contrast", models.TextField(blank=True, verbose_name="contrast mechanism")),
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
            name="Study",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=300)),
                ("description", models.TextField(blank=True)),
                ("study_type", models.CharField(blank=True, max_length=200)),
                ("keywords", models.CharField(blank=True, help_text="Separated by commas.", max_length=500)),
                ("authors", models.JSONField(blank=True, default=list)),
                ("licence", models.CharField(blank=True, max_length=100)),
                (
                    "credit",
                    models.TextField(
                        blank=True, help_text="Who made the images, as releases should name them."
                    ),
                ),
                ("publication", models.CharField(blank=True, help_text="A DOI or a link.", max_length=500)),
                ("funding", models.TextField(blank=True)),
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
                "verbose_name_plural": "studies",
            },
        ),
        migrations.CreateModel(
            name="SheetEntry",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=300)),
                (
                    "key",
                    models.CharField(
                        db_index=True, help_text="The name as datasets are matched to it.", max_length=300
                    ),
                ),
                ("voxel_z_nm", models.FloatField(null=True)),
                ("voxel_y_nm", models.FloatField(null=True)),
                ("voxel_x_nm", models.FloatField(null=True)),
                (
                    "other_columns",
                    models.JSONField(default=dict, help_text="Cells that no field holds, by heading."),
                ),
                (
                    "acquisition",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="rembi.acquisition",
                    ),
                ),
                (
                    "biosample",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="rembi.biosample",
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
                    "project",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="accounts.project"
                    ),
                ),
                (
                    "specimen",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="rembi.specimen",
                    ),
                ),
                (
                    "study",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="rembi.study",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("project", "name"), name="one_entry_per_name")
                ],
            },
        ),
    ]
