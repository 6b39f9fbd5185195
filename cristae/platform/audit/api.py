from typing import Any

from rest_framework import mixins, routers, serializers

from cristae.platform.accounts.viewsets import AdminViewSet
from cristae.platform.audit import selectors
from cristae.platform.audit.models import Entry


class AuditChangeSerializer(serializers.Serializer):
    """One record by `id`, or a `count` of them."""

    did = serializers.CharField(help_text="Such as added, changed or deleted.")
    kind = serializers.CharField()
    id = serializers.IntegerField(required=False)
    name = serializers.CharField(required=False, allow_blank=True)
    count = serializers.IntegerField(required=False)
    values = serializers.JSONField(
        source="fields", required=False, help_text="By field: [old, new], or null where they are not kept."
    )


class AuditEntrySerializer(serializers.ModelSerializer):
    username = serializers.CharField(source="user.username", allow_null=True)
    changes = AuditChangeSerializer(many=True)

    class Meta:
        model = Entry
        fields = [
            *["id", "created_at", "user", "username", "system_user", "project"],
            *["via", "action", "request", "changes"],
        ]


class AuditViewSet(mixins.ListModelMixin, AdminViewSet):
    """Who changed what, newest first. For admins."""

    queryset = selectors.entries()
    serializer_class = AuditEntrySerializer
    filters = selectors.EntryFilters

    def paginate_queryset(self, queryset: Any) -> list[Any]:
        return selectors.with_usernames(super().paginate_queryset(queryset) or [])


router = routers.SimpleRouter()
router.register("audit", AuditViewSet, basename="audit")
urlpatterns = router.urls
