"""`[mqtt]`, `[http]` and `[service]`."""

from beamd.settings import Settings


class MqttSettings(Settings):
    url: str = "mqtt://127.0.0.1:1883"


class HttpSettings(Settings):
    listen: str = "127.0.0.1:8080"


class ServiceSettings(Settings):
    name: str | None = None
