import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from cristae.platform.rembi.catalogue.selectors import described, entries_to_export
from cristae.platform.rembi.catalogue.services import dataset_describe, sheet_apply, sheet_read
from cristae.platform.rembi.models import RECORD_MODELS, Biosample, SheetEntry, SheetImport
from cristae.platform.rembi.services import records_describe
from cristae.platform.rembi.sheets.reading import read_sheet
from tests.support.factories import make_dataset, make_project, make_user
from tests.support.releases import cut, make_verified

SHEET = """\
Sample UID;Organism;Imaging Method;Pixel size X;Pixel size Z;Units;Notes
Liver_3;Mouse;;16;50;nm;binned
kidney;Mouse;TEM;lots;;nm;
;Rat;;;;;
"""


def upload(content=SHEET, name="sheet.csv"):
    return SimpleUploadedFile(name, content.encode() if isinstance(content, str) else content)


def import_into(project, content):
    return sheet_apply(sheet=sheet_read(project=project, by=None, file=upload(content)), by=None)


@pytest.fixture
def liver(project):
    records = records_describe(project=project, organism="Rat", tissue="Liver", imaging_method="FIB-SEM")
    return make_dataset(project, name="liver 3", voxel_z_nm=None, **records)


@pytest.fixture
def client(curator, client_for):
    return client_for(curator)


def test_a_sheet_changes_nothing_until_it_is_applied(project, liver, client, run_jobs):
    preview = client.post("/rembi/", {"file": upload()}, "multipart", follow=True).text
    assert "Organism changes from “Rat” to “Mouse”." in preview
    assert "keeps its own voxel size, 50 × 8 × 8 nm" in preview
    assert "Row 3, column D (Pixel size X)" in preview
    assert Biosample.objects.get().organism == "Rat"

    url = SheetImport.objects.get().get_absolute_url()
    client.post(url + "apply/")
    client.post(url + "apply/")
    assert [job.result for job in run_jobs()] == [{"described": 1, "waiting": 1, "skipped": 1}]
    assert "applied to 1 dataset." in client.get(url).text
    liver.refresh_from_db()
    assert liver.biosample.as_description() == {"organism": "Mouse", "taxon_id": "10090", "tissue": "Liver"}
    assert (liver.acquisition.imaging_method, liver.voxel_size_nm) == ("FIB-SEM", (50, 8, 8))

    assert "kidney" in client.get("/rembi/waiting/").text
    assert records_describe(project=project, dataset_name="Kidney")["acquisition"].imaging_method == "TEM"
    client.post(f"/rembi/waiting/{SheetEntry.objects.get(name='kidney').pk}/discard/")
    assert "Nothing is waiting" in client.get("/rembi/waiting/").text


def test_a_file_that_is_no_sheet_is_refused_and_not_kept(client):
    page = client.post("/rembi/", {"file": upload(b"%PDF-1.4", "paper.pdf")}, "multipart")
    assert "paper.pdf is a PDF" in page.text
    assert client.post("/api/v1/rembi-sheets/", {"file": upload(b"")}, "multipart").status_code == 400
    assert not SheetImport.objects.exists()


@pytest.mark.parametrize("extension", ["csv", "xlsx"])
def test_an_export_imports_to_the_same(project, liver, client, shared_data, extension):
    import_into(project, SHEET)
    for name in ("cem-mitolab-excerpt.csv", "key-value-workbook.xlsx"):
        import_into(project, (shared_data / "rembi" / name).read_bytes())
    before, counts = entries_to_export(project), [model.objects.count() for model in RECORD_MODELS.values()]
    by_name = {entry.name: entry for entry in before}
    assert len(before) == 19 and by_name["liver 3"].other_columns == {"Notes": "binned"}
    assert by_name["Wei2020_MitoEM-H"].other_columns["CMM Bin XY"] == "2"

    exported = client.get(f"/rembi/export.{extension}").content
    import_into(project, exported)
    assert entries_to_export(project) == before
    assert [model.objects.count() for model in RECORD_MODELS.values()] == counts
    elsewhere = make_project()
    import_into(elsewhere, client.get(f"/api/v1/rembi-export/{extension}/").content)
    assert entries_to_export(elsewhere) == before


def test_a_release_s_sheet_describes_its_folders(project, liver):
    make_verified(liver)
    [entry] = read_sheet(cut(project).path / "metadata.csv").entries
    assert (entry.name, entry.voxel_size_nm) == ("liver_3", (None, 8, 8))
    assert entry.description == described(liver).description


def test_one_description_can_be_given_to_any_dataset(liver, client, run_jobs):
    file = upload("Title,A study\nLicense,cc0\n")
    sheet = client.post("/api/v1/rembi-sheets/", {"file": file}, "multipart").json()
    assert [(entry["name"], entry["dataset"]) for entry in sheet["entries"]] == [("A study", None)]
    foreign = make_dataset(make_project())
    url = f"/api/v1/rembi-sheets/{sheet['id']}/apply/"
    assert client.post(url, {"dataset": foreign.pk}).status_code == 404
    assert client.post(url, {"dataset": liver.pk}).status_code == 202
    assert client.post(url, {"dataset": liver.pk}).status_code == 409
    run_jobs()
    assert client.get(f"/api/v1/datasets/{liver.pk}/rembi/").json()["licence"] == "CC0"


def test_describing_one_dataset_leaves_those_that_share_its_records(project, liver):
    other = make_dataset(project, biosample=liver.biosample)
    changed = dataset_describe(dataset=liver, by=None, tissue="", cell_type="Hepatocyte")
    assert changed.biosample.name == "Rat, Hepatocyte"
    assert Biosample.objects.get(datasets=other).tissue == "Liver"
    assert dataset_describe(dataset=liver, by=None, cell_type="Kupffer cell").biosample == changed.biosample
    assert dataset_describe(dataset=liver, by=None, imaging_method="").acquisition is None


def test_the_api_patches_only_what_is_sent(liver, client):
    url = f"/api/v1/datasets/{liver.pk}/rembi/"
    assert "licence" in client.get(url).json()["missing"]
    after = client.patch(url, {"licence": "CC0", "acquisition": None}).json()
    assert (after["organism"], after["licence"], after["imaging_method"]) == ("Rat", "CC0", "")
    assert "licence" not in after["missing"]
    assert client.patch(url, {"taxon_id": "rat"}).status_code == 400


def test_records_through_the_api(liver, client):
    made = client.post("/api/v1/biosamples/", {"organism": "C. elegans"}).json()
    assert (made["name"], made["taxon_id"], made["missing"]) == ("C. elegans", "6239", ["biological_entity"])
    url = f"/api/v1/biosamples/{made['id']}/"
    assert client.patch(url, {"tissue": "Embryo"}).json()["missing"] == []
    assert client.get("/api/v1/biosamples/").json()["count"] == 2
    assert client.delete(url).status_code == 204
    assert client.delete(f"/api/v1/biosamples/{liver.biosample_id}/").status_code == 409
    assert client.post("/api/v1/studies/", {}).status_code == 400
    assert client.post("/api/v1/studies/", {"study_title": "A study"}).json()["name"] == "A study"


@pytest.mark.parametrize(("kind", "key"), [("study", "study_title"), ("specimen", "preparation")])
def test_records_through_the_pages(client, kind, key):
    assert f"No {kind} yet" in client.get(f"/rembi/{kind}/").text
    assert "at least one field" in client.post(f"/rembi/{kind}/new/", {key: ""}, "multipart").text
    client.post(f"/rembi/{kind}/new/", {key: "First"}, "multipart")
    url = RECORD_MODELS[kind].objects.get(name="First").get_absolute_url()
    assert "<b>" not in client.post(url, {key: "<b>Second"}, "multipart", follow=True).text
    assert "&lt;b&gt;Second" in client.get(url).text
    client.post(url + "delete/")
    assert not RECORD_MODELS[kind].objects.exists()


def test_only_the_project_s_curators_come_in(project, liver, expert, client_for):
    sheet = sheet_read(project=project, by=None, file=upload())
    pages = [sheet.get_absolute_url(), liver.biosample.get_absolute_url(), f"/datasets/{liver.pk}/rembi/"]
    pages += [f"/api/v1/rembi-sheets/{sheet.pk}/", f"/api/v1/datasets/{liver.pk}/rembi/"]
    stranger = client_for(make_user(make_project(), "curator"))
    assert {stranger.get(page).status_code for page in pages} == {404}
    assert {client_for(expert).get(page).status_code for page in [*pages, "/rembi/export.csv"]} == {403}
    assert b"liver" not in stranger.get("/rembi/export.csv").content


def test_query_counts_do_not_grow_with_the_rows(project, liver, client):
    def queries(rows):
        text = "Name,Organism,Method\n" + "".join(f"row{row},Species {row},TEM\n" for row in range(rows))
        import_into(project, text)
        for row in range(1, rows // 2):
            make_dataset(project, name=f"row{row}", **records_describe(project=project, tissue=str(row)))
        pages = ["", "biosample/", "waiting/", "export.csv", f"sheets/{SheetImport.objects.latest('pk').pk}/"]
        with CaptureQueriesContext(connection) as captured:
            assert {client.get(f"/rembi/{page}").status_code for page in pages} == {200}
        return len(captured)

    assert queries(2) == queries(8)


@pytest.mark.browser
def test_a_curator_reuses_a_record_on_the_dataset_s_page(project, liver, curator, page_for):
    from playwright.sync_api import expect

    kidney = make_dataset(project, name="kidney")
    page = page_for(curator)
    page.goto(kidney.get_absolute_url())
    expect(page.get_by_text("Still missing: study title")).to_be_visible()
    page.get_by_role("link", name="Describe").click()
    page.get_by_label("Licence").fill("cc0")
    page.locator("#rembi-biosample").get_by_label("Record").select_option(label="Rat, Liver")
    expect(page.get_by_label("Tissue")).to_have_value("Liver")
    page.get_by_label("Tissue").fill("Kidney")
    page.get_by_role("button", name="Save").first.click()
    expect(page.get_by_text("The description has been saved.")).to_be_visible()
    kidney.refresh_from_db()
    assert (kidney.biosample.name, kidney.study.licence) == ("Rat, Kidney", "CC0")
    assert Biosample.objects.get(datasets=liver).tissue == "Liver"
