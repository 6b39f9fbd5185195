from cristae.platform.celery import app
from cristae.platform.jobs.registry import every
from cristae.platform.jobs.runner import job_run
from cristae.platform.jobs.services import RUN_TASK, jobs_recover


@app.task(name=RUN_TASK)
def run_job(job_id: int) -> None:
    job_run(job_id)


@every(seconds=20)
def recover_jobs() -> None:
    jobs_recover()
