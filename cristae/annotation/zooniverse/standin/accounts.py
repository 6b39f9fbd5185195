"""Signing in, tokens and users."""

import hashlib
import secrets
import time
from http.cookies import SimpleCookie
from urllib.parse import parse_qsl

from cristae.annotation.zooniverse.standin.records import Account, Token
from cristae.annotation.zooniverse.standin.wire import Json, RefusalError, Reply, Request, one, page, route

_COOKIE = "_Panoptes_session"


def authenticate(request: Request) -> None:
    if "application/vnd.api+json; version=1" not in request.headers.get("Accept", ""):
        raise RefusalError(404, "Not Found")
    if "Authorization" in request.headers:
        token = request.store.tokens.get(request.headers["Authorization"].removeprefix("Bearer "))
        if token is None or token.expires < time.monotonic():
            raise RefusalError(401)
        request.account = token.account


@route("GET", "/users/sign_in")
def open_session(request: Request) -> Reply:
    cookie = secrets.token_hex(16)
    request.store.cookies[cookie] = None
    return Reply(200, {}, {"X-CSRF-Token": _csrf(cookie), "Set-Cookie": f"{_COOKIE}={cookie}; Path=/"})


@route("POST", "/users/sign_in")
def sign_in(request: Request) -> Reply:
    cookie, body = _cookie(request), request.json()
    if cookie not in request.store.cookies or body.get("authenticity_token") != _csrf(cookie):
        return Reply(422, {"error": "Invalid authenticity token."})
    account = request.store.accounts.get(body["user"]["login"])
    if account is None or account.password != body["user"]["password"]:
        return Reply(401, {"error": "Invalid email or password."})
    request.store.cookies[cookie] = account
    return Reply(200, {"users": [_user(account)]})


@route("POST", "/oauth/token")
def grant_token(request: Request) -> Reply:
    store, form = request.store, dict(parse_qsl(request.body.decode()))
    if form.get("grant_type") == "client_credentials":
        owners = [
            account for account in store.accounts.values() if account.client_id == form.get("client_id")
        ]
        if not owners:
            raise RefusalError(422)
        account = owners[0] if owners[0].client_secret == form.get("client_secret") else None
    elif form.get("grant_type") == "refresh_token":
        account = store.refresh_tokens.pop(form.get("refresh_token", ""), None)
    else:
        account = store.cookies.get(_cookie(request))
    if account is None:
        return Reply(401, {"error": "invalid_grant"})
    body: Json = {"access_token": secrets.token_hex(16), "expires_in": store.token_seconds}
    store.tokens[body["access_token"]] = Token(account, time.monotonic() + store.token_seconds)
    if form["grant_type"] != "client_credentials":
        body["refresh_token"] = secrets.token_hex(16)
        store.refresh_tokens[body["refresh_token"]] = account
    return Reply(200, body)


@route("GET", "/api/me")
def get_me(request: Request) -> Reply:
    account = request.user
    uploaded = request.store.uploaded_by(account)
    return one("users", _user(account), subject_limit=account.subject_limit, uploaded_subjects_count=uploaded)


@route("GET", "/api/users")
def list_users(request: Request) -> Reply:
    ids = request.query.get("id", "").split(",")
    return page(request, "users", [user for user in request.store.accounts.values() if user.id in ids], _user)


def _user(account: Account) -> Json:
    return {"id": account.id, "login": account.login, "display_name": account.login}


def _cookie(request: Request) -> str:
    morsel = SimpleCookie(request.headers.get("Cookie", "")).get(_COOKIE)
    return morsel.value if morsel else ""


def _csrf(cookie: str) -> str:
    return hashlib.sha256(cookie.encode()).hexdigest()
