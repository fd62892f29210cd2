"""Made-up keys, and COS's signature for calls that no client would send."""

import hashlib
import hmac
import time
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote

Headers = Sequence[tuple[str, str]]


class Key(NamedTuple):
    secret_id: str
    secret_key: str
    token: str | None = None


ANALYST, WEB = Key("analyst", "made-up-1"), Key("web", "made-up-2")
PRINCIPALS = {
    ANALYST: "qcs::cam::uin/100000000001:uin/100000000014",
    WEB: "qcs::cam::uin/100000000001:uin/100000000015",
}


def authorization(key: Key, method: str, target: str, headers: Headers) -> tuple[str, str]:
    """The header that signs the host, the parameters and the x-cos- headers."""

    def signed(pairs: Headers) -> tuple[str, str]:
        encoded = sorted({name.lower(): quote(value, safe="") for name, value in pairs}.items())
        return ";".join(name for name, _ in encoded), "&".join(f"{name}={value}" for name, value in encoded)

    def mac(secret: str, text: str) -> str:
        return hmac.new(secret.encode(), text.encode(), "sha1").hexdigest()

    path, _, query = target.partition("?")
    window = f"{int(time.time())};{int(time.time()) + 3600}"
    parameter_list, parameters = signed(parse_qsl(query, keep_blank_values=True))
    header_list, covered = signed([pair for pair in headers if pair[0].lower().startswith(("host", "x-cos-"))])
    request = hashlib.sha1(f"{method.lower()}\n{unquote(path)}\n{parameters}\n{covered}\n".encode()).hexdigest()
    signature = mac(mac(key.secret_key, window), f"sha1\n{window}\n{request}\n")
    return "Authorization", (
        f"q-sign-algorithm=sha1&q-ak={key.secret_id}&q-sign-time={window}&q-key-time={window}"
        f"&q-header-list={header_list}&q-url-param-list={parameter_list}&q-signature={signature}"
    )
