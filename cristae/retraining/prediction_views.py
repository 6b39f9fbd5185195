"""Pages about a model's labels of a dataset."""

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST, require_safe

from cristae.platform.accounts.access import Member, requires
from cristae.platform.accounts.models import Role
from cristae.retraining.downloads import prediction_download, prediction_tile
from cristae.retraining.models import Prediction
from cristae.retraining.services.predicting import prediction_delete


def _prediction(member: Member, pk: int) -> Prediction:
    return get_object_or_404(Prediction, project=member.project, pk=pk)


@require_safe
@requires(Role.CURATOR)
def detail(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return render(request, "retraining/prediction.html", {"prediction": _prediction(member, pk)})


@require_safe
@requires(Role.CURATOR)
def tile(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    return prediction_tile(request, _prediction(member, pk))


@require_safe
@requires(Role.CURATOR)
def download(request: HttpRequest, member: Member, pk: int, as_zarr: bool) -> HttpResponseBase:
    return prediction_download(
        _prediction(member, pk), as_zarr=as_zarr, only_class=request.GET.get("class", "")
    )


@require_POST
@requires(Role.CURATOR)
def delete(request: HttpRequest, member: Member, pk: int) -> HttpResponse:
    prediction = _prediction(member, pk)
    prediction_delete(prediction=prediction)
    return redirect(prediction.model)
