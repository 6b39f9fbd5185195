import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        ("jobs", "0001_initial"),
        ("rembi", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Dataset",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=150)),
                (
                    "kind",
                    models.CharField(
                        choices=[("volume", "Volume"), ("collection", "2D images")],
                        default="volume",
                        max_length=20,
                    ),
                ),
                ("storage_key", models.CharField(max_length=200)),
                ("size_z", models.PositiveIntegerField()),
                ("size_y", models.PositiveIntegerField()),
                ("size_x", models.PositiveIntegerField()),
                ("dtype", models.CharField(max_length=20)),
                ("voxel_z_nm", models.FloatField(blank=True, null=True)),
                ("voxel_y_nm", models.FloatField(blank=True, null=True)),
                ("voxel_x_nm", models.FloatField(blank=True, null=True)),
                ("window_low", models.FloatField()),
                ("window_high", models.FloatField()),
                ("inverted", models.BooleanField(default=False)),
                ("imported_from", models.CharField(blank=True, max_length=1000)),
                (
                    "images",
                    models.JSONField(
                        blank=True, default=list, help_text="In a collection: [name, height, width]."
                    ),
                ),
                (
                    "cubes",
                    models.JSONField(
                        blank=True, help_text="If only these [start, stop] boxes are stored.", null=True
                    ),
                ),
                (
                    "has_fixed_patches",
                    models.BooleanField(default=False, help_text="Its images arrived already cut."),
                ),
                (
                    "patch_pixel_nm",
                    models.FloatField(
                        blank=True, help_text="Patches are binned towards this pixel size.", null=True
                    ),
                ),
                ("kept_count", models.PositiveIntegerField(default=0)),
                ("duplicate_count", models.PositiveIntegerField(default=0)),
                ("uninformative_count", models.PositiveIntegerField(default=0)),
                ("is_benchmark", models.BooleanField(default=False)),
                (
                    "acquisition",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="datasets",
                        to="rembi.acquisition",
                    ),
                ),
                (
                    "biosample",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="datasets",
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
                    "patch_job",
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
                (
                    "related_benchmark",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="datasets.dataset",
                    ),
                ),
                (
                    "specimen",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="datasets",
                        to="rembi.specimen",
                    ),
                ),
                (
                    "study",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="datasets",
                        to="rembi.study",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Patch",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("axis", models.PositiveSmallIntegerField(default=0)),
                ("index", models.PositiveIntegerField()),
                ("y0", models.PositiveIntegerField()),
                ("y1", models.PositiveIntegerField()),
                ("x0", models.PositiveIntegerField()),
                ("x1", models.PositiveIntegerField()),
                ("binning", models.PositiveSmallIntegerField(default=1)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("kept", "Kept"),
                            ("duplicate", "Duplicate"),
                            ("uninformative", "Uninformative"),
                        ],
                        default="kept",
                        max_length=20,
                    ),
                ),
                (
                    "reason",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("padding", "Mostly padding"),
                            ("blank", "Blank, or only resin"),
                            ("noise", "Noise without structure"),
                            ("learned", "Like others that a curator dropped"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "features",
                    models.JSONField(
                        blank=True, help_text="What the informative filter measured.", null=True
                    ),
                ),
                (
                    "resembles",
                    models.JSONField(
                        blank=True, help_text="Of a duplicate: the kept patch's region.", null=True
                    ),
                ),
                (
                    "dataset",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="patches",
                        to="datasets.dataset",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Overrule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "verdict",
                    models.CharField(
                        choices=[
                            ("kept", "Kept"),
                            ("duplicate", "Duplicate"),
                            ("uninformative", "Uninformative"),
                        ],
                        help_text="What the filters had decided.",
                        max_length=20,
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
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
                    "dataset",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="overrules",
                        to="datasets.dataset",
                    ),
                ),
                (
                    "patch",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="overrule",
                        to="datasets.patch",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Source",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("name", models.CharField(max_length=255)),
                (
                    "origin",
                    models.CharField(
                        choices=[
                            ("upload", "Upload"),
                            ("folder", "Server folder"),
                            ("url", "URL"),
                            ("command", "Command line"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("receiving", "Uploading"),
                            ("received", "Not yet read"),
                            ("ready", "To confirm"),
                            ("imported", "Imported"),
                            ("refused", "Refused"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "location",
                    models.CharField(
                        blank=True, help_text="The path or URL, unless uploaded.", max_length=1000
                    ),
                ),
                (
                    "storage_key",
                    models.CharField(help_text="Holds uploads and all unfinished work.", max_length=200),
                ),
                (
                    "fingerprint",
                    models.CharField(blank=True, help_text="Recognises an upload to resume.", max_length=64),
                ),
                ("findings", models.JSONField(blank=True, default=dict)),
                ("preview", models.BinaryField(default=b"")),
                ("problem", models.TextField(blank=True)),
                ("touched_at", models.DateTimeField(default=django.utils.timezone.now)),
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
                    "dataset",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="sources",
                        to="datasets.dataset",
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
                    "labels_for",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to="datasets.dataset",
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
            name="SourceFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.PositiveIntegerField()),
                ("path", models.CharField(max_length=1000)),
                ("size", models.PositiveBigIntegerField()),
                (
                    "source",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="files",
                        to="datasets.source",
                    ),
                ),
            ],
        ),
        migrations.AddConstraint(
            model_name="dataset",
            constraint=models.UniqueConstraint(fields=("project", "name"), name="one_dataset_per_name"),
        ),
        migrations.AddIndex(
            model_name="patch",
            index=models.Index(fields=["dataset", "status", "id"], name="datasets_pa_dataset_9c0c43_idx"),
        ),
        migrations.AddConstraint(
            model_name="patch",
            constraint=models.UniqueConstraint(
                fields=("dataset", "axis", "index", "y0", "y1", "x0", "x1", "binning"),
                name="one_patch_per_region",
            ),
        ),
        migrations.AddConstraint(
            model_name="sourcefile",
            constraint=models.UniqueConstraint(fields=("source", "number"), name="one_file_per_number"),
        ),
    ]
