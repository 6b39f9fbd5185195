from cristae.annotation.batches.models import Subject


def lock(subject: Subject) -> None:
    """Hold a subject's row until the transaction ends, and bring its state up to date."""
    subject.refresh_from_db(fields=["state"], from_queryset=Subject.objects.select_for_update())


def move(subject: Subject, state: Subject.State) -> None:
    subject.state = state
    subject.save(update_fields=["state"])
