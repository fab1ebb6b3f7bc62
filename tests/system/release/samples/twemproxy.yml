alpha:
  listen: 127.0.0.1:22121
  hash: fnv1a_64
  hash_tag: "{}"
  distribution: ketama
  servers:
    - 192.0.2.1:11211:1
    - 192.0.2.2:11212:2
    - 192.0.2.3:11211:1 third
