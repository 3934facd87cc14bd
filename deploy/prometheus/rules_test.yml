rule_files: [rules.yml]
evaluation_interval: 30s

tests:
  - name: A silent feed matters only when its window is near
    interval: 30s
    input_series:
      - {series: 'settlewatch_next_window_timestamp_seconds{benchmark="WMR", market="GBPUSD"}', values: 1800+0x60}
      - {series: 'settlewatch_next_window_timestamp_seconds{benchmark="WMR", market="EURUSD"}', values: 1800+0x60}
      - {series: 'settlewatch_last_event_timestamp_seconds{market="GBPUSD"}', values: 0+0x60}
      - {series: 'settlewatch_last_event_timestamp_seconds{market="EURUSD"}', values: 0+30x60}
    alert_rule_test:
      - {eval_time: 14m, alertname: SettlewatchFeedSilentNearWindow}
      - eval_time: 17m
        alertname: SettlewatchFeedSilentNearWindow
        exp_alerts:
          - exp_labels: {benchmark: WMR, market: GBPUSD, severity: critical, team: operations}
            exp_annotations:
              summary: GBPUSD is silent, and its WMR window is near or running.
              runbook: docs/runbook.md#settlewatchfeedsilentnearwindow

  - name: An alert fires though it came before the first scrape and its worker then left
    interval: 1m
    input_series:
      - series: 'settlewatch_last_alert_timestamp_seconds{detector="fix.banging", benchmark="WMR", market="GBPUSD", severity="high"}'
        values: _ _ 100 stale
      - series: 'settlewatch_last_alert_timestamp_seconds{detector="feed.coverage", benchmark="VIX", market="SPX", severity="medium"}'
        values: _ _ 100+0x30
    alert_rule_test:
      - {eval_time: 1m, alertname: SettlewatchHighAlert}
      - eval_time: 10m
        alertname: SettlewatchHighAlert
        exp_alerts:
          - exp_labels: {detector: fix.banging, benchmark: WMR, market: GBPUSD, severity: critical, team: compliance}
            exp_annotations:
              summary: A high fix.banging alert on WMR GBPUSD.
              runbook: docs/runbook.md#settlewatchhighalert
      - eval_time: 10m
        alertname: SettlewatchWindowUnwatched
        exp_alerts:
          - exp_labels: {benchmark: VIX, market: SPX, severity: critical, team: operations}
            exp_annotations:
              summary: A VIX window on SPX passed with no usable data.
              runbook: docs/runbook.md#settlewatchwindowunwatched
      - {eval_time: 20m, alertname: SettlewatchHighAlert}
      - {eval_time: 20m, alertname: SettlewatchWindowUnwatched}

  - name: A healthy service raises nothing, and then every fault raises its own alert
    interval: 1m
    input_series:
      - {series: 'settlewatch_ready{instance="a"}', values: 1+0x10 0+0x15}
      - {series: settlewatch_desk_connected, values: 1+0x10 stale}
      - {series: 'settlewatch_consumer_lag_messages{topic="order-book"}', values: 50+0x10 20000+0x15}
      - {series: 'settlewatch_watermark_delay_seconds{market="SPX"}', values: 2+0x10 60+60x15}
      - {series: 'settlewatch_events_total{topic="order-book"}', values: 0+1000x26}
      - {series: 'settlewatch_rejected_total{topic="order-book", cause="invalid"}', values: 0+1x10 100+100x15}
      - {series: 'settlewatch_rejected_total{topic="order-book", cause="partition"}', values: 0+0x10 1+1x15}
      - {series: 'settlewatch_detector_failures_total{detector="fix.banging"}', values: 0+0x10 1+0x15}
      - {series: 'settlewatch_checkpoint_timestamp_seconds{partition="0"}', values: 0+60x10 600+0x15}
      - {series: 'settlewatch_notifications_failed_total{route="mail"}', values: 0+0x10 1+1x15}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 10m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 22m
        exp_samples:
          - {labels: '{alertname="SettlewatchNoWorker"}', value: 1}
          - {labels: '{alertname="SettlewatchWorkerNotReady"}', value: 1}
          - {labels: '{alertname="SettlewatchFallingBehind"}', value: 2}
          - {labels: '{alertname="SettlewatchEventsMisroutedOrLost"}', value: 1}
          - {labels: '{alertname="SettlewatchManyRejected"}', value: 1}
          - {labels: '{alertname="SettlewatchDetectorFailed"}', value: 1}
          - {labels: '{alertname="SettlewatchCheckpointOld"}', value: 1}
          - {labels: '{alertname="SettlewatchDeskDown"}', value: 1}
          - {labels: '{alertname="SettlewatchNotificationsFailing"}', value: 1}
