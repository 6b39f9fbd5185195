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


def test_an_admin_creates_a_project_and_switches_between_them(project, curator, client_for):
    User.objects.update(is_superuser=True)
    client = client_for(curator)
    assert client.post("/site/projects/", {"name": "Plants"}, format="multipart").url == "/people/"
    assert client.get("/api/v1/project/").json()["name"] == "Plants"
    assert client.post("/api/v1/projects/", {"name": "Plants"}).status_code == 400
    assert client.post("/api/v1/projects/", {"name": "Yeast"}).json()["member_count"] == 1
    client.post(f"/api/v1/projects/{project.pk}/switch/")
    assert client.get("/api/v1/me/").json()["project"] == project.pk


def test_people_list_only_their_own_projects(project, expert, curator, client_for):
    make_project()
    listed = client_for(expert).get("/api/v1/projects/").json()["results"]
    assert [(one["id"], one["member_count"]) for one in listed] == [(project.pk, 2)]


def test_a_removed_curator_cannot_return_through_their_own_link(project, curator, client_for):
    leaver = make_user(project, "curator")
    browser = client_for(leaver)
    link = browser.post("/api/v1/invitations/", {"roles": ["curator"]}).json()["url"]
    assert client_for(curator).delete(f"/api/v1/members/{leaver.pk}/").status_code == 204
    assert [browser.get(url).status_code for url in (link, "/datasets/", "/account/")] == [404, 403, 200]


def test_the_remove_button_overrides_the_ticked_roles(curator, expert, client_for):
    client_for(curator).post(
        f"/people/{expert.pk}/roles/", {"roles": "expert", "remove": ""}, format="multipart"
    )
    assert members_for(expert) == []


def test_a_disabled_account_stops_at_once_but_the_last_admin_stays(expert, client_for):
    admin = User.objects.create_superuser("admin")
    client, browser = client_for(admin), client_for(expert)
    script = {"HTTP_AUTHORIZATION": f"Bearer {services.token_create(user=expert, name='script')[1]}"}
    for is_active, status in [(False, 401), (True, 200)]:
        client.patch(f"/api/v1/users/{expert.pk}/", {"is_active": is_active})
        assert browser.get("/api/v1/me/").status_code == status
        assert APIClient().get("/api/v1/me/", **script).status_code == status
    assert client.patch(f"/api/v1/users/{admin.pk}/", {"is_admin": False}).status_code == 409
    assert client.post(f"/api/v1/users/{admin.pk}/erase/").status_code == 409


def test_a_script_joins_with_an_invitation(project, curator):
    _, link = services.invitation_create(project=project, roles=["expert"], uses=1, by=curator)

    def join_as(username, password=PASSWORD):
        account = {"username": username, "password": password, "is_superuser": True}
        return APIClient().post("/api/v1/join/", {"secret": link.split("/")[-2], "account": account})

    assert [join_as("Curator").status_code, join_as("new", "password").status_code] == [400, 400]
    assert join_as("new").json() == {"username": "new", "project": project.pk, "roles": ["expert"]}
    assert join_as("late").status_code == 400
    assert not User.objects.filter(is_superuser=True).exists()
