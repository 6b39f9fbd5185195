from django.http import HttpResponse

from cristae.platform.accounts.models import Project
from cristae.platform.rembi.catalogue.selectors import entries_to_export
from cristae.platform.rembi.exporting import sheet_as_csv, sheet_as_xlsx

_FORMATS = {
    "csv": (sheet_as_csv, "text/csv; charset=utf-8"),
    "xlsx": (sheet_as_xlsx, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
}


def export_response(project: Project, extension: str) -> HttpResponse:
    write, content_type = _FORMATS[extension]
    headers = {"Content-Disposition": f'attachment; filename="rembi.{extension}"'}
    return HttpResponse(write(entries_to_export(project)), content_type, headers=headers)
