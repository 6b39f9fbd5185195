from datetime import UTC, datetime

from cristae.platform.jobs.models import Job


def test_filters_narrow_a_list_together(project, curator, client_for):
    for year, title, status in [
        (2020, "Import liver", "done"),
        (2022, "Import heart", "failed"),
        (2024, "Train", "done"),
    ]:
        made = datetime(year, 1, 1, tzinfo=UTC)
        Job.objects.create(project=project, kind="test", title=title, status=status, created_at=made)
    client = client_for(curator)

    def titles(query):
        return [job["title"] for job in client.get(f"/api/v1/jobs/?{query}").json()["results"]]

    assert titles("status=&search=") == ["Train", "Import heart", "Import liver"]
    assert titles("search=IMPORT&status=done") == ["Import liver"]
    assert titles("created_after=2021-01-01&created_before=2024-01-01") == ["Import heart"]
    assert titles("status=done&page_size=1&page=2") == ["Import liver"]
    assert list(client.get("/api/v1/jobs/?status=asleep").json()) == ["status"]
