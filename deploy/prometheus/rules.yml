groups:
  - name: settlewatch-surveillance
    rules:
      # A timestamp, not the counter: an alert raised before a market's first scrape would be no increase.
      - alert: SettlewatchHighAlert
        expr: |
          time() - max by (benchmark, market, detector) (
            max_over_time(settlewatch_last_alert_timestamp_seconds{severity="high"}[15m])
          ) < 900
        labels: {severity: critical, team: compliance}
        annotations:
          summary: "A high {{ $labels.detector }} alert on {{ $labels.benchmark }} {{ $labels.market }}."
          runbook: docs/runbook.md#settlewatchhighalert

  - name: settlewatch-health
    rules:
      - alert: SettlewatchFeedSilentNearWindow
        expr: |
          max by (benchmark, market) (settlewatch_next_window_timestamp_seconds) - time() < 900
          unless on (market) changes(settlewatch_last_event_timestamp_seconds[2m]) > 0
        for: 1m
        labels: {severity: critical, team: operations}
        annotations:
          summary: "{{ $labels.market }} is silent, and its {{ $labels.benchmark }} window is near or running."
          runbook: docs/runbook.md#settlewatchfeedsilentnearwindow

      - alert: SettlewatchWindowUnwatched
        expr: |
          time() - max by (benchmark, market) (max_over_time(
            settlewatch_last_alert_timestamp_seconds{detector="feed.coverage", severity="medium"}[15m]
          )) < 900
        labels: {severity: critical, team: operations}
        annotations:
          summary: "A {{ $labels.benchmark }} window on {{ $labels.market }} passed with no usable data."
          runbook: docs/runbook.md#settlewatchwindowunwatched

      - alert: SettlewatchNoWorker
        expr: absent(settlewatch_ready == 1)
        for: 1m
        labels: {severity: critical, team: operations}
        annotations:
          summary: No worker is watching.
          runbook: docs/runbook.md#settlewatchnoworker

      - alert: SettlewatchWorkerNotReady
        expr: settlewatch_ready == 0
        for: 2m
        labels: {severity: warning, team: operations}
        annotations:
          summary: "The worker at {{ $labels.instance }} is not watching its markets."
          runbook: docs/runbook.md#settlewatchworkernotready

      - alert: SettlewatchFallingBehind
        expr: |
          sum by (topic) (settlewatch_consumer_lag_messages) > 10000
          or max by (market) (settlewatch_watermark_delay_seconds) > 120
        for: 3m
        labels: {severity: warning, team: operations}
        annotations:
          summary: "Verdicts are delayed on {{ $labels.topic }}{{ $labels.market }}."
          runbook: docs/runbook.md#settlewatchfallingbehind

      - alert: SettlewatchEventsMisroutedOrLost
        expr: |
          sum by (topic, cause) (increase(settlewatch_rejected_total{cause=~"key|partition|topic|expired|failure"}[10m])) > 0
        labels: {severity: critical, team: operations}
        annotations:
          summary: "Events on {{ $labels.topic }} are not being watched; the cause is `{{ $labels.cause }}`."
          runbook: docs/runbook.md#settlewatcheventsmisroutedorlost

      - alert: SettlewatchManyRejected
        expr: |
          sum(rate(settlewatch_rejected_total{cause!="duplicate"}[5m]))
          > 0.01 * (sum(rate(settlewatch_events_total[5m])) or vector(0))
        for: 6m
        labels: {severity: warning, team: operations}
        annotations:
          summary: More than 1% of records are being rejected.
          runbook: docs/runbook.md#settlewatchmanyrejected

      - alert: SettlewatchDetectorFailed
        expr: sum by (detector) (increase(settlewatch_detector_failures_total[15m])) > 0
        labels: {severity: warning, team: operations}
        annotations:
          summary: "{{ $labels.detector }} failed, and a window lacks its verdict."
          runbook: docs/runbook.md#settlewatchdetectorfailed

      - alert: SettlewatchCheckpointOld
        expr: time() - max by (partition) (settlewatch_checkpoint_timestamp_seconds) > 300
        for: 1m
        labels: {severity: warning, team: operations}
        annotations:
          summary: "Partition {{ $labels.partition }} has had no checkpoint for five minutes."
          runbook: docs/runbook.md#settlewatchcheckpointold

      - alert: SettlewatchDeskDown
        expr: absent(settlewatch_desk_connected == 1)
        for: 2m
        labels: {severity: critical, team: operations}
        annotations:
          summary: The desk is not storing alerts, so nobody is being notified.
          runbook: docs/runbook.md#settlewatchdeskdown

      - alert: SettlewatchNotificationsFailing
        expr: sum by (route) (increase(settlewatch_notifications_failed_total[10m])) > 2
        labels: {severity: critical, team: operations}
        annotations:
          summary: "Notifications to {{ $labels.route }} are failing."
          runbook: docs/runbook.md#settlewatchnotificationsfailing
