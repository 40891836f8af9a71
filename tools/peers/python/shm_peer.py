"""A Polytopic endpoint in Python, written from docs/wire-formats.md with nothing but the iceoryx2 package."""

import ctypes
import hashlib
import json
import os
import secrets
import time
from pathlib import Path

import iceoryx2 as iox2


class Header(ctypes.Structure):
    _fields_ = [
        ("version", ctypes.c_uint16),
        ("reserved", ctypes.c_uint16),
        ("attachment_size", ctypes.c_uint32),
        ("payload_offset", ctypes.c_uint32),
        ("payload_size", ctypes.c_uint32),
        ("sequence", ctypes.c_uint64),
        ("timestamp", ctypes.c_int64),
    ]

    @staticmethod
    def type_name() -> str:
        return "PolytopicHeader"


def digest(text: str, length: int) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:length]


class Domain:
    def __init__(self, name: str) -> None:
        key = digest(f"{os.getuid()}:{name}", 12)
        home = Path(f"/tmp/polytopic-{os.getuid()}")
        home.mkdir(mode=0o700, exist_ok=True)
        self.root = home / key
        iox2.set_log_level(iox2.LogLevel.Error)
        config = iox2.config.default()
        config.global_cfg.root_path = iox2.Path.new(str(self.root))
        config.global_cfg.prefix = iox2.FileName.new(f"pt_{key}_")
        self.node = iox2.NodeBuilder.new().config(config).create(iox2.ServiceType.Ipc)

    def data(self, name: str):
        builder = self.node.service_builder(iox2.ServiceName.new(name))
        return builder.publish_subscribe(iox2.Slice[ctypes.c_uint8]).user_header(Header)

    def topic_data(self, topic: str):
        limited = self.data(f"polytopic/1/topic/{digest(topic, 32)}/0").max_publishers(16).max_subscribers(32).max_nodes(48)
        sized = limited.subscriber_max_buffer_size(256).subscriber_max_borrowed_samples(5).history_size(0)
        return sized.enable_safe_overflow(True).open_or_create()

    def events(self, name: str, ports: int = 32, max_id: int = 0):
        builder = self.node.service_builder(iox2.ServiceName.new(name)).event()
        return builder.max_notifiers(ports).max_listeners(ports).max_nodes(2 * ports).event_id_max_value(max_id).open_or_create()

    def topic_events(self, topic: str):
        return self.events(f"polytopic/1/topic/{digest(topic, 32)}")

    def folder(self, topic: str) -> Path:
        return self.root / "topics" / digest(topic, 32)

    def announce(self, role: str, topic: str, formats: list, overflow: str, depth: int) -> str:
        """Returns the endpoint's id, which its port must have as its name."""
        endpoint = secrets.token_hex(16)
        fields = {"version": 1, "id": endpoint, "role": role, "topic": topic, "node": "python", "formats": formats}
        path = self.folder(topic) / f"{self.node.id.value:032x}.{endpoint}.json"
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = path.with_suffix(".json.tmp")
        draft.write_text(json.dumps({**fields, "depth": depth, "overflow": overflow, "history": 0}))
        draft.rename(path)
        return endpoint

    def announcements(self, topic: str) -> list:
        return [json.loads(path.read_text()) for path in self.folder(topic).glob("*.json")]

    def ring(self, topic: str) -> None:
        notifier = self.events("polytopic/1/doorbell", 256, 255).notifier_builder().create()
        notifier.notify_with_custom_event_id(iox2.EventId.new(int(digest(topic, 2), 16)))


class Publisher:
    def __init__(self, data, events, name: str = "") -> None:
        builder = data.publisher_builder().name(iox2.PortName.new(name)).initial_max_slice_len(256)
        self.port = builder.allocation_strategy(iox2.AllocationStrategy.PowerOfTwo).create()
        self.notifier = events.notifier_builder().create()
        self.sequence = 0

    def send(self, payload: bytes, attachment: bytes = b"", notify: bool = True, **overrides: int) -> None:
        """`overrides` replace fields of the header."""
        self.sequence += 1
        offset = (len(attachment) + 7) // 8 * 8 + 4
        content = attachment.ljust(offset, b"\0") + payload
        sample = self.port.loan_slice_uninit(len(content))
        ctypes.memmove(sample.payload_ptr, content, len(content))
        header = Header(1, 0, len(attachment), offset, len(payload), self.sequence, time.time_ns())
        for field, value in overrides.items():
            setattr(header, field, value)
        ctypes.memmove(sample.user_header_ptr, ctypes.byref(header), ctypes.sizeof(header))
        sample.assume_init().send()
        if notify:
            self.notifier.notify()


class Subscriber:
    def __init__(self, data, events, name: str = "") -> None:
        self.listener = events.listener_builder().create()
        self.port = data.subscriber_builder().name(iox2.PortName.new(name)).create()

    def receive(self, timeout_s: float = 20) -> tuple[Header, bytes, bytes]:
        """Returns the header, the payload and the attachment."""
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            sample = self.port.receive()
            if sample is not None:
                header = Header.from_buffer_copy(sample.user_header().contents)
                payload = ctypes.string_at(sample.payload_ptr + header.payload_offset, header.payload_size)
                return header, payload, ctypes.string_at(sample.payload_ptr, header.attachment_size)
            # Timed, since the listener of iceoryx2 0.10.0 can lose a wake-up.
            self.listener.timed_wait(iox2.Duration.from_millis(50))
        raise TimeoutError("no message came")
