from django.urls import path

from cristae.annotation.proofreading import subject_views, views

app_name = "proofreading"
_SUBJECT = "proofreading/subjects/<int:pk>"
urlpatterns = [
    path("proofreading/", views.index, name="index"),
    path("proofreading/claim/", views.claim, name="claim"),
    path("proofreading/release/", views.release, name="release"),
    path("proofreading/unskip/", views.unskip, name="unskip"),
    path("proofreading/gold/", views.start_gold, name="start_gold"),
    path("proofreading/queues/<slug:queue>/", views.work_through, name="queue"),
    path("proofreading/progress/", views.progress, name="progress"),
    path("proofreading/subjects/", views.subjects, name="subjects"),
    path(f"{_SUBJECT}/", subject_views.editor, name="editor"),
    path(f"{_SUBJECT}/history/", subject_views.history, name="history"),
    path(f"{_SUBJECT}/versions/<int:number>/", subject_views.editor, name="version"),
    path(f"{_SUBJECT}/versions/<int:number>/picture/", subject_views.picture, name="picture"),
    path(f"{_SUBJECT}/restore/", subject_views.restore, name="restore"),
    path(f"{_SUBJECT}/comment/", subject_views.comment, name="comment"),
    path(f"{_SUBJECT}/reopen/", subject_views.reopen, name="reopen"),
    path(f"{_SUBJECT}/gold/", subject_views.mark_gold, name="mark_gold"),
    path(f"{_SUBJECT}/discard-draft/", subject_views.discard_draft, name="discard_draft"),
]
