# yaml-language-server: $schema=../../packages/graph/graph.schema.json
name: inspection
description: Two simulated cameras watch a crate come and go.

# These matter only with --host. Without it, everything runs on this machine.
hosts:
  robot:
    address: tcp/127.0.0.1:7449
  base:

nodes:
  - id: left
    type: camera
    process: cameras
    parameters: { offset: -0.06 }
    outputs:
      - { name: frame, codec: flatbuffers, depth: 4 }

  - id: right
    type: camera
    process: cameras
    parameters: { offset: 0.06 }
    outputs:
      - { name: frame, codec: flatbuffers, depth: 4 }

  - id: stereo
    type: stereo
    process: vision
    inputs:
      - { name: left, source_node: left, source_output_name: frame }
      - { name: right, source_node: right, source_output_name: frame }
    outputs:
      - { name: disparity, codec: cdr, depth: 4 }

  - id: detector
    type: detector
    host: base
    inputs:
      - { name: disparity, source_node: stereo, source_output_name: disparity }
    outputs:
      - { name: obstacle, codec: protobuf, overflow: wait }

  - id: logger
    type: logger
    host: base
    inputs:
      - { name: obstacle, source_node: detector, source_output_name: obstacle }
