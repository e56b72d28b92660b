# MEDIA=/path/to/videos docker compose -f examples/compose.yaml up --build
services:
  framegauge:
    build: ..
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    cpus: 2
    # Longer than the server's own grace period of 25 seconds.
    stop_grace_period: 30s
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:8080:8080
    environment:
      FRAMEGAUGE_MEDIA_ROOT: /media
      FRAMEGAUGE_STATE: /tmp/state
    volumes:
      # Named, so that jobs outlast the container.
      - scratch:/tmp
      - ${MEDIA:?set MEDIA to the folder of your videos}:/media:ro
volumes:
  scratch:
