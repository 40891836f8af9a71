"""A plain Zenoh session that reaches nothing but the endpoints that it is given."""

import json

import zenoh


def open_session(mode: str, listen: tuple = (), connect: tuple = ()) -> zenoh.Session:
    config = {
        "mode": mode,
        "listen": {"endpoints": listen},
        "connect": {"endpoints": connect},
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
    }
    return zenoh.open(zenoh.Config.from_json5(json.dumps(config)))
