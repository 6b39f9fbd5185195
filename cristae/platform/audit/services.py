import logging
from collections import Counter
from typing import Any

from django.db import Error

from cristae.platform.audit.journal import Journal
from cristae.platform.audit.models import Entry
from cristae.platform.audit.watching import settle

logger = logging.getLogger(__name__)


def entry_record(*, journal: Journal, **fields: Any) -> Entry | None:
    """Store what a journal holds, if anything."""
    settle(journal)
    described = Counter((change["did"], change["kind"]) for change in journal.changes)
    kinds_changed = {change["kind"] for change in journal.changes}
    changes = journal.changes + [
        {"did": did, "kind": kind, "count": count - described[did, kind]}
        for (did, kind), count in journal.rows.items()
        # A record that is saved twice is still one record.
        if count > described[did, kind] and not (did == "changed" and kind in kinds_changed)
    ]
    if not changes:
        return None
    words = "\n".join(
        " ".join(
            map(
                str, [one["did"], one["kind"], one.get("id", ""), one.get("name", ""), *one.get("fields", ())]
            )
        )
        for one in changes
    )
    try:
        return Entry.objects.create(
            user_id=journal.user_id, project_id=journal.project_id, changes=changes, words=words, **fields
        )
    except Error:
        # The change itself is stored, so its author must not be told that it failed.
        logger.exception("Not in the audit log: user %s, %s, %s", journal.user_id, fields["action"], words)
        return None
