# Expects the acquirers in the job "framewell". Where there are several fleets, give their targets a label "fleet".
groups:
  - name: framewell
    rules:
      - alert: FramewellAcquirerDown
        expr: up{job="framewell"} == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The acquirer {{ $labels.instance }} does not answer.'

      - alert: FramewellFramesDropped
        expr: sum by (instance, channel) (increase(framewell_frames_dropped_total[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: 'Channel {{ $labels.channel }} of {{ $labels.instance }} has dropped frames.'

      - alert: FramewellSessionFailed
        expr: sum by (instance) (increase(framewell_sessions_ended_total{state="failed"}[5m])) > 0
        labels: { severity: critical }
        annotations:
          summary: 'A session on {{ $labels.instance }} has failed.'

      - alert: FramewellLossNotDismissed
        expr: sum by (instance) (framewell_alerts{level="critical"}) > 0
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} has a loss that nobody has dismissed. Its console names it.'

      - alert: FramewellWarningStands
        expr: sum by (instance) (framewell_alerts{level="warning"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.instance }} has had a warning for 5 minutes. Its console names it.'

      - alert: FramewellRoomRunsOut
        expr: min by (instance) (framewell_time_until_full_seconds) < 600
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: 'The spill or the output of {{ $labels.instance }} is full within 10 minutes.'

      - alert: FramewellNoProcessor
        expr: sum by (instance) (framewell_backlog_frames > 0 and framewell_processors == 0)
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: 'Frames wait on {{ $labels.instance }}, which sees no processor.'

      - alert: FramewellTooFewProcessors
        expr: sum by (fleet) (framewell_processors_needed) > max by (fleet) (framewell_processor_threads)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The load needs {{ $value }} threads, which is more than the fleet has.'
