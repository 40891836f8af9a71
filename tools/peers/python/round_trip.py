"""Usage: ROOT PREFIX COUNT. Starts itself again as the far side, and prints each round trip's time in microseconds."""

import ctypes
import subprocess
import sys
import time

import iceoryx2 as iox2

WARM_UP = 200
MAX_POLLS = 50_000_000


class Payload(ctypes.Structure):
    """The size of a Twist in CDR."""

    _fields_ = [("data", ctypes.c_uint8 * 52)]


def main(root: str, prefix: str, count: str, side: str = "near") -> None:
    iox2.set_log_level(iox2.LogLevel.Error)
    config = iox2.config.default()
    config.global_cfg.root_path = iox2.Path.new(root)
    config.global_cfg.prefix = iox2.FileName.new(prefix)
    node = iox2.NodeBuilder.new().config(config).create(iox2.ServiceType.Ipc)

    def service(name: str):
        return node.service_builder(iox2.ServiceName.new(f"python/{name}")).publish_subscribe(Payload).open_or_create()

    subscriber = service(side).subscriber_builder().create()
    publisher = service("far" if side == "near" else "near").publisher_builder().create()
    payload = Payload()

    def receive() -> None:
        for _ in range(MAX_POLLS):
            if subscriber.receive() is not None:
                return
        raise TimeoutError("the other side is silent")

    trips = WARM_UP + int(count)
    if side == "far":
        publisher.send_copy(payload)
        for _ in range(trips):
            receive()
            publisher.send_copy(payload)
        return
    with subprocess.Popen([sys.executable, __file__, root, prefix, count, "far"]):
        receive()
        times = []
        for _ in range(trips):
            start = time.perf_counter()
            publisher.send_copy(payload)
            receive()
            times.append((time.perf_counter() - start) * 1e6)
    print("\n".join(map(str, times[WARM_UP:])))


if __name__ == "__main__":
    main(*sys.argv[1:])
