"""Helpers that the tests of stored files share."""

from django.core.files.base import ContentFile
from django.urls import reverse

from recon.ingest.receive import receive
from recon.models import ApiToken, Upload
from tests import build

WRONG_TAP = build.factor_update(build.obligation(tap="1.00"))


def received(data=WRONG_TAP, name="factors.txt"):
    """Receive a file as an upload, without loading it."""
    return Upload.objects.get(pk=receive(ContentFile(data), name, "web").pk)


def refreshed(upload):
    return Upload.objects.get(pk=upload.pk)


def download(client, upload):
    return client.get(reverse("original", args=[upload.pk]))


def send_by_api(client, user, data=WRONG_TAP):
    ApiToken.objects.get_or_create(user=user, name="test", hashed=ApiToken.hash("secret"))
    return client.post("/api/v1/uploads", {"file": ContentFile(data, "a.txt")}, HTTP_AUTHORIZATION="Bearer secret")


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())
