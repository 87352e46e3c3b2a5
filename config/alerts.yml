# Prometheus alert rules for `skewscope --metrics`. The scrape job is assumed to be named skewscope.
groups:
  - name: skewscope
    rules:
      # On the bounds and not the estimate, so an asymmetric path cannot raise it.
      # 100 ms is a little under the offset at which ntpd steps.
      - alert: HostClockWrong
        expr: skewscope_host_error_low_seconds > 0.1 or skewscope_host_error_high_seconds < -0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.clock }} is at least {{ $value | humanizeDuration }} from its sources"

      - alert: ClockOffsetLarge
        expr: skewscope_link_offset_low_seconds > 0.1 or skewscope_link_offset_high_seconds < -0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.remote }} is at least {{ $value | humanizeDuration }} from {{ $labels.local }}"

      # Crystals stay within 100 ppm, and NTP cannot correct more than 500.
      - alert: ClockSkewLarge
        expr: abs(skewscope_link_skew_ppm) > 200
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.remote }} runs {{ $value | humanize }} ppm apart from {{ $labels.local }}"

      - alert: ClockStepped
        expr: time() - skewscope_link_last_step_timestamp_seconds < 900
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.remote }} or {{ $labels.local }} stepped"

      - alert: TimeSourceUnusable
        expr: skewscope_source_unusable
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.clock }}: {{ $labels.code }}"

      # The daemon has stopped asking, or no source answers. The host's error has no series meanwhile.
      - alert: HostWithoutTimeSource
        expr: skewscope_finding{code="no_sources", severity=~"warning|error"}
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.clock }} gets no time from any source; run skewscope check there"

      # These are warnings only on a link that is sampled every few seconds.
      - alert: PathLosingPackets
        expr: skewscope_finding{code="packet_loss", severity="warning"}
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The path to {{ $labels.clock }} is losing far more packets than usual"

      - alert: PathQueueing
        expr: skewscope_finding{code=~"queueing|shared_congestion", severity="warning"}
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.clock }}: packets wait far longer than usual ({{ $labels.code }})"

      - alert: PathStalling
        expr: skewscope_finding{code="stalls", severity="warning"}
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The path to {{ $labels.clock }} keeps stalling"

      # Over three of NTP's longest default polls.
      - alert: NoTimingTraffic
        expr: changes(skewscope_time_samples[1h]) == 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has seen no time from any clock for an hour"

      - alert: SkewscopeDroppingPackets
        expr: rate(skewscope_packets_dropped_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot keep up with its interface"

      - alert: SkewscopeNotSaving
        expr: skewscope_write_failed == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} could not write its capture; make room and restart it"

      - alert: SkewscopeInterfaceGone
        expr: skewscope_interface_present == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is waiting for {{ $labels.interface }} to return"

      - alert: SkewscopeDown
        expr: up{job="skewscope"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer"
