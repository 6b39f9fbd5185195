#!/usr/bin/env python
"""Django's administration commands, for the site in CRISTAE_HOME."""

import os
import sys

from django.core.management import execute_from_command_line

from cristae.platform.audit.journal import command_audited

if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cristae.platform.settings")
    with command_audited(lambda: " ".join(["manage.py", *sys.argv[1:2]])):
        execute_from_command_line(sys.argv)
