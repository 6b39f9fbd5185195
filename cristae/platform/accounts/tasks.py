from django.core.management import call_command

from cristae.platform.accounts.throttling import attempts_sweep
from cristae.platform.jobs.registry import every


@every(seconds=3600)
def forget_old_sign_ins() -> None:
    attempts_sweep()
    call_command("clearsessions")
