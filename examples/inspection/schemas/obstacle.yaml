schemas:
  Obstacle:
    description: The nearest thing in view
    fields:
      uint64 stamp:
        description: When it was seen, in nanoseconds since 1970
      float32 distance:
        description: In metres
      float32 bearing:
        description: In degrees, to the right
