"""Lets a request through to the page only if it comes from the page itself, with the token.

The token is the first part of every path, so the browser sends it with each file, upload and socket. A cookie
would not do, since a browser also sends that to every other port of the machine.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
MAX_UPLOAD_MB = 20  # a table of one forecast is a thousandth of this
MAX_UPLOAD_BYTES = MAX_UPLOAD_MB * 1_000_000
_FORM_BYTES = 10_000  # room for what a browser sends around an uploaded file
_DEFAULT_PORT = 80  # which a browser leaves out of its headers

_RESPONSE_HEADERS = {
    # Nothing is fetched from another host, and no other page may frame this one. Vue compiles in the browser.
    "Content-Security-Policy": (
        "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Wraps the whole application, which must be mounted at /TOKEN."""

    def __init__(self, application: ASGIApp, port: int, token: str) -> None:
        self._application = application
        self._host = HOST if port == _DEFAULT_PORT else f"{HOST}:{port}"
        self._token = token

    @property
    def address(self) -> str:
        """The address to open, which leads on to the page."""
        return f"http://{self._host}/?token={self._token}"

    def _is_token(self, text: str) -> bool:
        return secrets.compare_digest(text.encode(errors="replace"), self._token.encode())

    def _own_answer(self, scope: Scope) -> Response | None:
        """Returns a refusal or the way to the page, or None if the application is to answer."""
        headers = Headers(scope=scope)
        is_own_origin = all(origin == f"http://{self._host}" for origin in headers.getlist("origin"))
        refusal = PlainTextResponse("Refused. Open the address that jaxmpp serve printed.", 403)
        if headers.getlist("host") != [self._host] or not is_own_origin:
            return refusal
        if scope["path"] == "/" and self._is_token(QueryParams(scope["query_string"]).get("token", "")):
            return RedirectResponse(f"/{self._token}/")
        first_part, _, _ = scope["path"].removeprefix("/").partition("/")
        if not self._is_token(first_part):
            return refusal
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request must state its length.", 411)
        if int(headers.get("content-length", 0)) > MAX_UPLOAD_BYTES + _FORM_BYTES:
            return PlainTextResponse(f"An upload may be at most {MAX_UPLOAD_MB} MB.", 413)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_RESPONSE_HEADERS)
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        answer = None if scope["type"] == "lifespan" else self._own_answer(scope)
        if answer is None:
            await self._application(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, this answers 403
        else:
            await answer(scope, receive, send_with_headers)
