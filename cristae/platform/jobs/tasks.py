from django.conf import settings

from cristae.platform.celery import app
from cristae.platform.jobs.heartbeat import Heartbeat
from cristae.platform.jobs.models import Presence
from cristae.platform.jobs.presence import presence_record, presences_forget_old, present_by_queue
from cristae.platform.jobs.registry import every
from cristae.platform.jobs.runner import job_run
from cristae.platform.jobs.services import RUN_TASK, jobs_recover

app.steps["consumer"].add(Heartbeat)


@app.task(name=RUN_TASK)
def run_job(job_id: int) -> None:
    job_run(job_id)


@every(seconds=2 * settings.HEARTBEAT_SECONDS)
def recover_jobs() -> None:
    # After a database outage or a laptop's sleep every job looks silent; the living get a round to speak up.
    if present_by_queue()[Presence.SCHEDULE]:
        jobs_recover()
    presence_record(name="beat", queues=[Presence.SCHEDULE])


@every(seconds=3600)
def forget_workers() -> None:
    presences_forget_old()
