"""A broker's configuration, filled in from the only copy: the files of ``broker_config``."""

import os
import pwd
from importlib.resources import files
from string import Template


def broker_file(name: str, /, **values: object) -> str:
    """One of the shipped files, with each ``$name`` replaced."""
    text = files("broker_config").joinpath(name).read_text(encoding="utf-8")
    return Template(text).substitute(values)


def mosquitto_config(listener: str, user: str | None = None, **values: object) -> str:
    """Mosquitto's whole configuration, with the listener ``loopback`` or ``mutual-tls``."""
    shared = broker_file("mosquitto.conf", user=user or pwd.getpwuid(os.geteuid()).pw_name)
    return f"{shared}\n{broker_file(f'{listener}.conf', **values)}"
