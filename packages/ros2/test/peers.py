"""Others' code as ROS peers. Usage: ROLE PORT [ARGUMENT...]. Each prints lines of JSON, and ends with its input."""

import json
import os
import signal
import struct
import sys
import time

import zenoh

role, port, *arguments = sys.argv[1:]
signal.alarm(60)
ISOLATED = {
    "mode": "client",
    "connect/endpoints": [f"tcp/127.0.0.1:{port}"],
    "listen/endpoints": [],
    "scouting/multicast/enabled": False,
    "scouting/gossip/enabled": False,
}
os.environ["ZENOH_CONFIG_OVERRIDE"] = ";".join(f"{path}={json.dumps(value)}" for path, value in ISOLATED.items())
os.environ["GIT_ALLOW_PROTOCOL"] = "file"


def report(value) -> None:
    print(json.dumps(value), flush=True)


def plain_session() -> zenoh.Session:
    config = zenoh.Config()
    for path, value in {**ISOLATED, "timestamping/enabled": True}.items():
        config.insert_json5(path, json.dumps(value))
    return zenoh.open(config)


def sdk() -> None:
    """Echoes /ping on /pong, serves /theirs, and then calls /ours and lists the graph."""
    from zenoh_ros2_sdk import ROS2Publisher, ROS2ServiceClient, ROS2ServiceServer, ROS2Subscriber, discovery

    place = {"router_port": int(port), "domain_id": 7}
    text = {"msg_type": "std_msgs/msg/String", "msg_definition": "string data\n", **place}
    add = {"srv_type": "example_interfaces/srv/AddTwoInts", "request_definition": "int64 a\nint64 b\n", "response_definition": "int64 sum\n", "type_hash": arguments[0], **place}
    pong = ROS2Publisher("/pong", **text)
    ping = ROS2Subscriber("/ping", callback=lambda message: pong.publish(data=message.data.upper()), **text)
    server = ROS2ServiceServer("/theirs", callback=lambda request: server.response_msg_class(sum=request.a * request.b), **add)
    client = ROS2ServiceClient("/ours", **add)
    time.sleep(0.5)
    report({"sum": client.call(a=2**53, b=1).sum - 2**53, "topics": discovery.get_topic_names_and_types(**place), "services": discovery.get_service_names_and_types(**place)})
    sys.stdin.read()
    ping.close()


def cached_publisher() -> None:
    """Zenoh's advanced publisher, set up as rmw_zenoh sets it up for transient local."""
    session = plain_session()
    publisher = zenoh.ext.declare_advanced_publisher(
        session,
        arguments[0],
        cache=zenoh.ext.CacheConfig(max_samples=3),
        sample_miss_detection=zenoh.ext.MissDetectionConfig(heartbeat=None),
        publisher_detection=True,
    )

    def put(number: int) -> None:
        publisher.put(b"\0\1\0\0" + struct.pack("<i", number), attachment=struct.pack("<qqB16s", number, 5, 16, b"python"))

    for number in range(1, 6):
        put(number)
    # Once the router has answered this, it has seen the puts too, so none can still reach a subscriber live.
    list(session.get("nobody/answers"))
    report("cached")
    sys.stdin.readline()
    put(6)
    sys.stdin.read()


def late_subscriber() -> None:
    session = plain_session()
    history = zenoh.ext.HistoryConfig(detect_late_publishers=True, max_samples=10)
    subscriber = zenoh.ext.declare_advanced_subscriber(
        session, arguments[0], lambda sample: report(struct.unpack("<i", sample.payload.to_bytes()[4:])[0]), history=history
    )
    sys.stdin.read()
    subscriber.undeclare()


globals()[role]()
os._exit(0)
