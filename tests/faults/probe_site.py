"""A real site with jobs that a test steers. As a script, it forks a `cristae` command for each line it reads.

Forking spares each process the seconds that importing the site takes.
"""

import json
import os
import sys
import time
from pathlib import Path

import django


def probe(run, name):
    """Note the start, keep busy while the test holds the job, then store a row."""
    from cristae.platform.accounts.models import Project

    folder = Path(os.environ["PROBE_FOLDER"])
    with (folder / f"{name}.starts").open("a") as starts:
        starts.write(f"{os.getpid()}\n")
    while (folder / f"{name}.hold").exists():
        run.progress(0.5, "Held")
        time.sleep(0.05)
    Project.objects.create(name=name)


def probes(request):
    """POST queues a probe, or with `again` repeats its message. GET tells what became of them all."""
    from django.db import transaction
    from django.http import JsonResponse

    from cristae.platform.accounts.models import Project
    from cristae.platform.celery import app
    from cristae.platform.jobs.models import Job
    from cristae.platform.jobs.services import RUN_TASK, job_start

    if request.method == "GET":
        rows = list(Project.objects.values_list("name", flat=True))
        jobs = Job.objects.values("title", "status", "message", "interruptions")
        return JsonResponse({job["title"]: job | {"rows": rows.count(job["title"])} for job in jobs})
    name, queue = request.GET["name"], request.GET["queue"]
    if "again" in request.GET:
        app.send_task(RUN_TASK, args=[Job.objects.get(title=name).pk], queue=queue)
        return JsonResponse({})
    with transaction.atomic():
        project = Project.objects.get(name="Probes")
        job = job_start(kind=f"probe.{queue}", title=name, project=project, by=None, name=name)
    return JsonResponse({"id": job.pk}, status=202)


def prepare():
    from cristae.platform.logs import log_as_a_server
    from cristae.platform.server import open_site

    log_as_a_server()
    open_site()
    from django.contrib.auth.decorators import login_not_required
    from django.urls import path
    from django.views.decorators.csrf import csrf_exempt

    from cristae.platform import urls
    from cristae.platform.accounts.models import Project
    from cristae.platform.jobs.registry import QUEUES, job_kind

    for queue in QUEUES:
        job_kind(f"probe.{queue}", queue=queue)(probe)
    urls.urlpatterns.insert(0, path("api/probes/", csrf_exempt(login_not_required(probes))))
    Project.objects.create(name="Probes")
    django.db.connections.close_all()


if __name__ == "__main__":
    from cristae.cli import main

    prepare()
    for line in sys.stdin:
        if child := os.fork():
            print(child, flush=True)  # noqa: T201
        else:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            main(json.loads(line))
