"""A browser's sign-in. It is signed, not stored, so it outlasts a restart of the controller.

A browser sends a cookie to every port of its host, and with requests that other pages make. So the
cookie holds no token, and gives no data without the page key, which only this origin can read.
"""

import hmac
import secrets
import time

from fastapi import Request, Response

PAGE_KEY_HEADER = "x-fogward-key"
LIFETIME_S = 30 * 86_400
_VERSION = "1"


class Sessions:
    def __init__(self, secret: str) -> None:
        self._secret = secret.encode()

    def open(self, digest: str, request: Request, response: Response) -> str:
        """Sign in the holder of the token with this digest. Returns the page key."""
        claim = f"{_VERSION}.{digest}.{int(time.time()) + LIFETIME_S}.{secrets.token_hex(8)}"
        response.set_cookie(
            _cookie_name(request),
            f"{claim}.{self._signature('cookie', claim)}",
            max_age=LIFETIME_S,
            secure=request.url.scheme == "https",
            httponly=True,
            samesite="strict",
        )
        return self._signature("page", claim)

    def close(self, request: Request, response: Response) -> None:
        response.delete_cookie(_cookie_name(request), httponly=True, samesite="strict")

    def digest_in(self, request: Request, *, needs_page_key: bool) -> str | None:
        claim, _, signature = request.cookies.get(_cookie_name(request), "").rpartition(".")
        proofs = {"cookie": signature}
        if needs_page_key:
            proofs["page"] = request.headers.get(PAGE_KEY_HEADER, "")
        for purpose, proof in proofs.items():
            if not hmac.compare_digest(proof.encode(), self._signature(purpose, claim).encode()):
                return None
        _, digest, expires_s, _ = claim.split(".")
        return digest if time.time() < int(expires_s) else None

    def _signature(self, purpose: str, claim: str) -> str:
        return hmac.new(self._secret, f"{purpose} {claim}".encode(), "sha256").hexdigest()


def _cookie_name(request: Request) -> str:
    """Two controllers on one host must not overwrite each other's."""
    return f"fogward-{request.scope['server'][1]}"
