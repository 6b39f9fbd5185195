#!/usr/bin/env python
"""Django's administration commands, for the site in CRISTAE_HOME."""

import os
import sys

from django.core.management import execute_from_command_line

if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "cristae.platform.settings")
    execute_from_command_line(sys.argv)
