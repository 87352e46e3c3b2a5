# For `promtool test rules`. Each alert fires, and then clears.
rule_files: [../../config/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - { series: 'skewscope_host_error_low_seconds{clock="h"}', values: 0.2x20 -0.2x20 }
      - { series: 'skewscope_host_error_high_seconds{clock="h"}', values: 0.3x20 0.3x20 }
      - { series: 'skewscope_source_unusable{clock="s", code="no_reply"}', values: 1x20 stale }
      - { series: 'skewscope_finding{clock="other", code="no_reply", severity="error"}', values: 1x200 }
      - { series: 'skewscope_finding{clock="h", code="no_sources", severity="warning"}', values: 1x20 stale }
      - { series: 'skewscope_finding{clock="s", code="packet_loss", severity="warning"}', values: 1x20 stale }
      - { series: 'skewscope_finding{clock="s", code="queueing", severity="warning"}', values: 1x20 stale }
      - { series: 'skewscope_finding{clock="s", code="stalls", severity="warning"}', values: 1x20 stale }
      - { series: 'skewscope_finding{clock="t", code="packet_loss", severity="info"}', values: 1x200 }
      - { series: 'skewscope_link_offset_low_seconds{local="h", remote="s"}', values: 0.2x20 stale }
      - { series: 'skewscope_link_skew_ppm{local="h", remote="s"}', values: -300x40 10x20 }
      - { series: 'skewscope_link_last_step_timestamp_seconds{local="h", remote="s"}', values: 600x60 }
      - { series: 'skewscope_packets_read_total{instance="i"}', values: 0+5x200 }
      - { series: 'skewscope_time_samples{instance="i"}', values: 7x150 8+1x50 }
      - { series: 'skewscope_packets_dropped_total{instance="i"}', values: 0+9x20 180x20 }
      - { series: 'skewscope_write_failed{instance="i"}', values: 1x20 0x20 }
      - { series: 'skewscope_interface_present{instance="i", interface="eth0"}', values: 0x20 1x20 }
      - { series: 'up{job="skewscope", instance="i"}', values: 0x20 1x20 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples:
          - { labels: '{alertname="HostClockWrong"}', value: 1 }
          - { labels: '{alertname="TimeSourceUnusable"}', value: 1 }
          - { labels: '{alertname="HostWithoutTimeSource"}', value: 1 }
          - { labels: '{alertname="PathLosingPackets"}', value: 1 }
          - { labels: '{alertname="PathQueueing"}', value: 1 }
          - { labels: '{alertname="PathStalling"}', value: 1 }
          - { labels: '{alertname="ClockOffsetLarge"}', value: 1 }
          - { labels: '{alertname="ClockStepped"}', value: 1 }
          - { labels: '{alertname="SkewscopeDroppingPackets"}', value: 1 }
          - { labels: '{alertname="SkewscopeNotSaving"}', value: 1 }
          - { labels: '{alertname="SkewscopeInterfaceGone"}', value: 1 }
          - { labels: '{alertname="SkewscopeDown"}', value: 1 }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 35m
        exp_samples: [{ labels: '{alertname="ClockSkewLarge"}', value: 1 }]
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 140m
        exp_samples: [{ labels: '{alertname="NoTimingTraffic"}', value: 1 }]
      - expr: ALERTS{alertstate="firing"}
        eval_time: 160m
        exp_samples: []
