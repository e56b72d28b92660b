# Prometheus alert rules for `framegauge monitor`. They expect its scrape job to be called `framegauge-monitor`.
groups:
  - name: framegauge-channels
    rules:
      - alert: ChannelDown
        # `up` is 0 while the monitor starts, too.
        expr: framegauge_channel_up == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }} has no signal"

      - alert: ChannelFault
        expr: framegauge_channel_fault_active{kind=~"freeze|black|silence|chroma_fault|decode_error"} == 1
        for: 5s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.channel }} has the fault {{ $labels.kind }}"

      - alert: ChannelFaultsRecur
        # The counter also shows the faults that began and ended between two scrapes.
        expr: increase(framegauge_channel_fault_seconds_total[10m]) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.channel }} had over 10 seconds of {{ $labels.kind }} in 10 minutes"

      - alert: ChannelLooksPoor
        expr: framegauge_channel_score < 55
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.channel }} has scored below 55 for 2 minutes"

      - alert: MonitorSkipsVideo
        expr: rate(framegauge_channel_skipped_seconds_total[5m]) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of {{ $labels.channel }} goes unwatched: give the monitor more CPU"

      - alert: MonitorDown
        expr: up{job="framegauge-monitor"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The monitor at {{ $labels.instance }} doesn't answer, so no channel of it is watched"
