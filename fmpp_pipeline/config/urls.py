"""The secrets in a database's URL, which must come from the environment."""

import re

from fmpp_core.errors import InputError

VARIABLE = re.compile(r"\$\{(\w+)\}")


# `sslkey` and `ssl_key` name a file.
_PASSWORDS = re.compile(
    r"://[^:/]*:(.*)@|(?:pass(?:wo?r?d)?|pwd|secret|token|(?<!ssl)(?<!ssl_)key)(?:=|%3D)([^&;]*)",
    re.IGNORECASE | re.DOTALL,
)


def check_url(url: str) -> str:
    if any(VARIABLE.sub("", password) for password in passwords_in(url)):
        raise InputError(
            "The URL holds a secret. Put it in an environment variable, and write ${NAME} in its place."
        )
    return url


def passwords_in(url: str) -> list[str]:
    return [password for found in _PASSWORDS.findall(url) for password in found if password]
