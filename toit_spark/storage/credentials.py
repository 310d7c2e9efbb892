"""Hiding the passwords and keys in URLs.

Text is redacted only where it leaves the program: exceptions in `faults`, the terminal in `output.console`,
and a run's record, with the warnings that are logged from it, in `pipeline`.
"""

import os
import re
from urllib.parse import unquote

# Up to the last "@", since secret keys are often pasted with their slashes unescaped.
_PASSWORD = re.compile(r"(?<=://)[^\s/:@]*:(?!\d+/)\S*@")
# Azure writes a container, not a user, before the "@".
_USER = re.compile(r"(?i)\b((?:https?|s3[an]?|gc?s)://)[^\s/@]+@")
# A bucket has no port, so there digits after the colon begin a secret too.
_KEYS = re.compile(r"(?i)\b(s3[an]?://)[^\s/:@]*:\S*@")
_QUERY = re.compile(r"(://[^\s?]*\?)([^\s'\"]*[^\s'\".,:;)])")
_HARMLESS_PARAMETERS = {"endpoint_override", "region", "scheme", "allow_bucket_creation"}
_HARMLESS_PARAMETERS |= {"host", "port", "dbname", "sslmode"}  # PostgreSQL's
LOGIN = re.compile(
    r"""(?sx)^(?P<database>postgres(?![^@]*\?\w+=))?[\w+.-]*://
    (?P<user>[^/:?[]*):  # which may be a mail address
    (?(database)|(?!\d+(/|\?\w+=)))  # a port, unless only a password can explain the "@"
    (?P<secret>.+?)@(?=[^@]*($|\?\w+=))  # the last "@" before any parameters"""
)
PASSWORD_PARAMETER = re.compile(r"(?is)(?<=[?& ])(\w*password=)(?P<secret>([^&]|&(?!\w+=|$))+)")
_LEAST_BARE_SECRET = 8  # characters; a shorter one may be any word of a message

_secrets: set[str] = set()


def remember_secrets(value: object) -> None:
    """Note the passwords in an option's value. A library's message may quote one without its URL."""
    if isinstance(value, list | tuple | set | frozenset):
        for entry in value:
            remember_secrets(entry)
    elif isinstance(value, str | os.PathLike):
        for parameter in PASSWORD_PARAMETER.finditer(text := str(value)):
            _remember(parameter["secret"], f"{parameter[1]}{{}}")
        if login := LOGIN.match(PASSWORD_PARAMETER.sub("", text)):
            _remember(login["secret"], f"{login['user']}:{{}}@", "{}@")


def _remember(password: str, *surroundings: str) -> None:
    for spelled in {password, unquote(password), password.replace(" ", "%20"), repr(password)[1:-1]}:
        _secrets.update(each.replace("{}", spelled) for each in surroundings)
        _secrets.update([spelled] if len(spelled) >= _LEAST_BARE_SECRET else [])


def redact(text: str) -> str:
    """The text without the credentials and the secret query parameters of any URL in it."""
    for secret in sorted(_secrets, key=len, reverse=True):
        if secret in text:  # the password "postgres" is no part of "postgresql"
            text = re.sub(re.escape(secret) + ("(?![a-z])" if secret[-1].isalpha() else ""), "", text)
    if "://" not in text:
        return text
    text = _PASSWORD.sub("", _KEYS.sub(r"\1", text))
    return _QUERY.sub(_harmless_query, _USER.sub(r"\1", text))


def _harmless_query(match: re.Match[str]) -> str:
    # Stores keep inventing names for secrets, so only the parameters known to be harmless stay.
    parts = match[2].split("&")
    kept = [part for part in parts if "=" not in part or part.split("=")[0] in _HARMLESS_PARAMETERS]
    return match[1] + "&".join(kept) if kept else match[1].removesuffix("?")
