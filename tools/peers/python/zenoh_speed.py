"""Usage: round-trip|paced|stream ENDPOINT COUNT. Starts itself again as the far side, and prints times in microseconds."""

import signal
import subprocess
import sys
import time

import zenoh

from zenoh_peer import open_session

WARM_UP = 200
PATIENCE_S = 60
PAUSE_S = 0.002
PAYLOAD = bytes(52)  # The size of a Twist in CDR.


def main(pattern: str, endpoint: str, count: str, side: str = "near") -> None:
    signal.alarm(PATIENCE_S)
    is_near = side == "near"
    session = open_session("peer", listen=(endpoint,)) if is_near else open_session("peer", connect=(endpoint,))
    receive = session.declare_subscriber(side).recv
    publisher = session.declare_publisher(
        "far" if is_near else "near", congestion_control=zenoh.CongestionControl.BLOCK, express=pattern != "stream"
    )
    put = publisher.put
    far = subprocess.Popen([sys.executable, __file__, pattern, endpoint, count, "far"]) if is_near else None
    while not publisher.matching_status.matching:
        time.sleep(0.001)

    def exchange(messages: int, is_warm: bool = True) -> float:
        if is_near and pattern == "paced" and is_warm:
            time.sleep(PAUSE_S)
        start = time.perf_counter()
        if is_near:
            for _ in range(messages):
                put(PAYLOAD)
            receive()
        else:
            for _ in range(messages):
                receive()
            put(PAYLOAD)
        return (time.perf_counter() - start) * 1e6 / messages

    for _ in range(WARM_UP):
        exchange(1, is_warm=False)
    times = [exchange(int(count))] if pattern == "stream" else [exchange(1) for _ in range(int(count))]
    if far:
        print("\n".join(map(str, times)))
        far.wait()
    session.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
