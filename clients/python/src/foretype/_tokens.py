"""Signs tokens for end users, without a call to any server."""

import base64
import hashlib
import hmac
import json
import time
from collections.abc import Sequence

from ._filters import Filter

# A token names its key by so many hexadecimal digits of the key's digest.
_KEY_ID_DIGITS = 16


def _encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def sign_token(
    key: str,
    *,
    expires_in: float,
    filter: Filter | str | None = None,
    collections: Sequence[str] | None = None,
    visible_fields: Sequence[str] | None = None,
    hidden_fields: Sequence[str] | None = None,
    query_log: bool | None = None,
    export: bool | None = None,
) -> str:
    """A token that its holder sends in place of a key, for `expires_in` seconds.

    The holder can search, and see no more than both the token and the key allow. The key must have
    `tokens = true`.
    """
    key_id = hashlib.sha256(key.encode()).hexdigest()[:_KEY_ID_DIGITS]
    header = {"alg": "HS256", "typ": "JWT", "kid": key_id}
    claims = {
        "exp": int(time.time() + expires_in),
        "filter": None if filter is None else str(filter),
        "collections": collections,
        "visible_fields": visible_fields,
        "hidden_fields": hidden_fields,
        "query_log": query_log,
        "export": export,
    }
    given = {name: value for name, value in claims.items() if value is not None}
    signed = ".".join(_encoded(json.dumps(part).encode()) for part in (header, given))
    return f"{signed}.{_encoded(hmac.digest(key.encode(), signed.encode(), 'sha256'))}"
