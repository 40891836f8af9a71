"""Usage: ACTOR DOMAIN. Each prints "ready" once its ports exist, and stays until its standard input closes."""

import struct
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tools/peers/python"))

from shm_peer import Domain, Publisher, Subscriber  # noqa: E402

CDR_HEADER = b"\0\1\0\0"


def ports(domain: Domain, topic: str):
    return domain.topic_data(topic), domain.topic_events(topic)


def doubled(payload: bytes) -> bytes:
    """Reads { uint64 stamp, float64[] samples } as CDR, and writes it with the stamp one more and the samples doubled."""
    stamp, count = struct.unpack_from("<QI", payload, 4)
    samples = struct.unpack_from(f"<{count}d", payload, 20) if count else ()
    tail = struct.pack(f"<4x{count}d", *(2 * sample for sample in samples)) if count else b""
    return CDR_HEADER + struct.pack("<QI", stamp + 1, count) + tail


def plain_echo(domain: Domain) -> object:
    """Announces nothing."""
    subscriber, publisher = Subscriber(*ports(domain, "to/python")), Publisher(*ports(domain, "from/python"))
    print("ready", flush=True)
    for _ in range(4):
        header, payload, attachment = subscriber.receive()
        publisher.send(doubled(payload), attachment[::-1], timestamp=header.timestamp, sequence=header.sequence)
    return publisher


def lossless_echo(domain: Domain) -> object:
    """Announces itself with the schema that it finds, and acknowledges each message."""
    (source,) = domain.announcements("lossless/in")
    out_id = domain.announce("publisher", "lossless/out", source["formats"], "drop-oldest", 256)
    publisher = Publisher(*ports(domain, "lossless/out"), out_id)
    own_id = domain.announce("subscriber", "lossless/in", source["formats"], "wait", 2)
    subscriber = Subscriber(*ports(domain, "lossless/in"), own_id)
    feedback = f"polytopic/1/feedback/{source['id']}"
    acknowledger = Publisher(domain.data(feedback).open(), domain.events(feedback), own_id)
    domain.ring("lossless/in")
    print("ready", flush=True)
    for _ in range(100):
        header, payload, _ = subscriber.receive()
        publisher.send(doubled(payload))
        acknowledger.send(b"", sequence=header.sequence)
    return publisher, subscriber, acknowledger


def faulty(domain: Domain) -> object:
    """Three bad messages and a good one, and never a notification."""
    publisher = Publisher(*ports(domain, "faulty"))
    good = CDR_HEADER + struct.pack("<QI", 7, 0)
    publisher.send(good, notify=False, version=2)
    publisher.send(good, notify=False, payload_size=2**31)
    publisher.send(CDR_HEADER + struct.pack("<QI", 7, 2**32 - 1), notify=False)
    publisher.send(good, notify=False)
    print("ready", flush=True)
    return publisher


if __name__ == "__main__":
    open_ports = globals()[sys.argv[1]](Domain(sys.argv[2]))
    sys.stdin.read()
