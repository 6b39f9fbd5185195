from django.http import HttpRequest
from django.template.loader import render_to_string

from cristae.annotation.batches.models import Batch
from cristae.annotation.zooniverse import selectors
from cristae.platform.accounts.access import member_of
from cristae.platform.accounts.models import Role
from cristae.platform.core.registry import Link, add_link, panel

add_link(Link("Zooniverse", "zooniverse:settings", (Role.CURATOR,), order=20, in_menu=True))


@panel("batch", order=10)
def batch_panel(request: HttpRequest, batch: Batch) -> str:
    member = member_of(request)
    if not (member and member.is_curator) or batch.channel == Batch.Channel.CLASSROOM:
        return ""
    connection, status = selectors.connection_of(member.project), selectors.batch_status(batch)
    context = {
        "batch": batch,
        "status": status,
        "connection": connection,
        "workflow": status.delivery.workflow if status.delivery else connection and connection.workflow,
        "poll_job": selectors.jobs_of(member.project, selectors.POLL_JOB).first(),
        "poll_minutes": selectors.POLL_MINUTES,
    }
    return render_to_string("zooniverse/_batch_panel.html", context, request=request)
