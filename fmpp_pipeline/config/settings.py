"""A home's `settings.toml`: the services that its projects use in place of this machine's own."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator

from fmpp_core.errors import InputError
from fmpp_pipeline.config.documents import TomlSection, read_document, validated
from fmpp_pipeline.config.home import Home

FORMAT_VERSION = 1


def _address(example: str, *schemes: str) -> AfterValidator:
    def check(address: str) -> str:
        if "@" in address:
            raise InputError("The address holds a login. Give that in environment variables.")
        parts = urlsplit(address)
        if parts.scheme not in schemes or not parts.hostname or parts.port == 0:
            raise InputError(f'{address!r} is not an address. Write it like "{example}".')
        return address.rstrip("/")

    return AfterValidator(check)


class HomeSettings(TomlSection):
    version: int = FORMAT_VERSION
    dask_scheduler: Annotated[str, _address("tcp://127.0.0.1:8786", "tcp", "tls")] | None = None
    mlflow_server: Annotated[str, _address("http://127.0.0.1:5000", "http", "https")] | None = None


def load_settings(home: Home) -> HomeSettings:
    if not (path := home.root / "settings.toml").exists():
        return HomeSettings()
    return validated(HomeSettings, read_document(path, "settings file", FORMAT_VERSION), home.root, str(path))
