# Three memcached servers behind ringway. In this folder:
#
#   docker compose up --build --detach
#   docker compose exec ringway cat /run/ringway/token
#
# Clients connect to 127.0.0.1:11211. The ring page is http://127.0.0.1:11280/, and needs that
# token to show keys. Edit conf/ringway.ini to change the fleet.

name: ringway

x-memcached: &memcached
  image: memcached:1.6
  command: ["memcached", "--memory-limit=64"]
  read_only: true
  cap_drop: [ALL]

services:
  ringway:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    ports:
      - "127.0.0.1:11211:11211"
      - "127.0.0.1:11280:11280"
    volumes:
      # Mount the folder. A mount of the file alone would keep the old content when an editor
      # replaces the file.
      - ./conf:/etc/ringway:ro
      - token:/run/ringway:ro
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Must be longer than `drain`.
    stop_grace_period: 15s
    depends_on:
      token: {condition: service_completed_successfully}
      memcached-1: {condition: service_started}
      memcached-2: {condition: service_started}
      memcached-3: {condition: service_started}

  # A request through a published port does not come from loopback, so it needs a token to
  # reload the proxy or see key names. This service makes a random token at the first start, and
  # exits.
  token:
    image: memcached:1.6
    user: root
    network_mode: none
    volumes:
      - token:/run/ringway
    entrypoint:
      - sh
      - -ec
      - |
        cd /run/ringway
        umask 077
        test -s token || od -An -N16 -tx1 /dev/urandom | tr -d ' ' > token
        chown 65532 token

  memcached-1: *memcached
  memcached-2: *memcached
  memcached-3: *memcached

volumes:
  token:
