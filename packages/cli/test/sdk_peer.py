"""zenoh-ros2-sdk as a ROS node that shouts /ping back on /pong and serves /multiply. Usage: PORT SERVICE_HASH."""

import json
import os
import signal
import sys

port, service_hash = sys.argv[1:]
signal.alarm(120)
# Zenoh's stock configuration multicasts and listens everywhere.
os.environ["ZENOH_CONFIG_OVERRIDE"] = (
    f'mode="client";connect/endpoints={json.dumps([f"tcp/127.0.0.1:{port}"])};listen/endpoints=[];'
    "scouting/multicast/enabled=false;scouting/gossip/enabled=false"
)
os.environ["GIT_ALLOW_PROTOCOL"] = "file"

import zenoh_ros2_sdk as sdk

where = dict(router_port=int(port), domain_id=7, node_name="python")
string = dict(msg_type="std_msgs/msg/String", msg_definition="string data\n", **where)
shouts = sdk.ROS2Publisher("/pong", **string)
calls = sdk.ROS2Subscriber("/ping", callback=lambda heard: shouts.publish(data=heard.data.upper()), **string)
multiply = sdk.ROS2ServiceServer(
    "/multiply",
    srv_type="example_interfaces/srv/AddTwoInts",
    request_definition="int64 a\nint64 b\n",
    response_definition="int64 sum\n",
    type_hash=service_hash,
    callback=lambda request: multiply.response_msg_class(sum=request.a * request.b),
    **where,
)
print("ready", flush=True)
sys.stdin.read()
os._exit(0)
