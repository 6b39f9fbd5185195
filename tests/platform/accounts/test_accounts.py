from rest_framework.test import APIClient

from cristae.platform.accounts import services
from cristae.platform.accounts.access import members_for
from cristae.platform.accounts.models import ApiToken, User
from tests.support.factories import PASSWORD, make_project, make_user


def join(client, link, username):
    return client.post(link, {"username": username, "password1": PASSWORD, "password2": PASSWORD})


def test_the_first_link_makes_one_admin_and_then_stops_working(db, client):
    stale, link = services.invitation_for_first_admin(), services.invitation_for_first_admin()
    assert join(client, stale, "early").status_code == 404
    assert join(client, link, "admin").url == "/"
    client.logout()
    assert join(client, link, "late").status_code == 404
    admin = User.objects.get()
    assert admin.is_superuser
    assert members_for(admin)[0].roles == {"curator", "expert", "annotator"}
    assert services.invitation_for_first_admin() is None


def test_one_link_serves_a_class_up_to_its_size(curator, client_for, client):
    reply = client_for(curator).post("/api/v1/invitations/", {"roles": ["annotator"], "uses_left": 2})
    statuses = []
    for name in ("first", "second", "third"):
        statuses.append(join(client, reply.json()["url"], name).status_code)
        client.logout()
    assert statuses == [302, 302, 404]
    members = client_for(curator).get("/api/v1/members/").json()["results"]
    assert {member["username"]: member["roles"] for member in members} == {
        "curator": ["curator"],
        "first": ["annotator"],
        "second": ["annotator"],
    }


def test_a_token_is_stored_hashed_and_works_until_revoked(expert):
    script = APIClient()
    assert script.post("/api/v1/sign-in/", {"username": "expert", "password": "wrong"}).status_code == 400
    token = script.post("/api/v1/sign-in/", {"username": "expert", "password": PASSWORD}).json()
    assert token["token"] not in str(ApiToken.objects.values().get())
    script.credentials(HTTP_AUTHORIZATION=f"Bearer {token['token']}")
    assert script.get("/api/v1/me/").json()["roles"] == ["expert"]
    assert script.delete(f"/api/v1/tokens/{token['id']}/").status_code == 204
    assert script.get("/api/v1/me/").status_code == 401


def test_the_project_header_reaches_only_ones_own_projects(curator, client_for):
    own, foreign = make_project(), make_project()
    services.member_add(project=own, user=curator, roles=["expert"])
    client = client_for(curator)
    assert client.get("/api/v1/me/", HTTP_X_CRISTAE_PROJECT=str(own.pk)).json()["roles"] == ["expert"]
    assert client.get("/api/v1/me/", HTTP_X_CRISTAE_PROJECT=str(foreign.pk)).status_code == 403


def test_the_last_curator_cannot_step_down(project, curator, client_for):
    client, url = client_for(curator), f"/api/v1/members/{curator.pk}/"
    assert "needs a curator" in client.put(url, {"roles": ["expert"]}).json()["detail"]
    make_user(project, "curator")
    assert client.put(url, {"roles": ["expert"]}).json()["roles"] == ["expert"]


def test_a_refused_button_press_is_explained_on_the_page_it_came_from(curator, client):
    client.force_login(curator)
    reply = client.post(f"/people/{curator.pk}/roles/", HTTP_REFERER="http://testserver/people/", follow=True)
    assert "A project needs a curator" in reply.text
