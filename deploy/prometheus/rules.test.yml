# promtool test rules rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: FramewellAcquirerDown
    interval: 1m
    input_series:
      - series: 'up{job="framewell", instance="rig"}'
        values: 1 0 1 0 0
    alert_rule_test:
      - { alertname: FramewellAcquirerDown, eval_time: 1m, exp_alerts: [] }
      - alertname: FramewellAcquirerDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: rig, job: framewell }
            exp_annotations: { summary: 'The acquirer rig does not answer.' }

  - name: FramewellFramesDropped
    interval: 1m
    input_series:
      - series: 'framewell_frames_dropped_total{job="framewell", instance="rig", channel="0", reason="incomplete"}'
        values: 0 0 1x10
    alert_rule_test:
      - { alertname: FramewellFramesDropped, eval_time: 1m, exp_alerts: [] }
      - { alertname: FramewellFramesDropped, eval_time: 10m, exp_alerts: [] }
      - alertname: FramewellFramesDropped
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: rig, channel: '0' }
            exp_annotations: { summary: 'Channel 0 of rig has dropped frames.' }

  - name: FramewellSessionFailed
    interval: 1m
    input_series:
      - series: 'framewell_sessions_ended_total{job="framewell", instance="rig", state="failed"}'
        values: 0 0 1
      - series: 'framewell_sessions_ended_total{job="framewell", instance="rig", state="completed"}'
        values: 0 1 2
    alert_rule_test:
      - { alertname: FramewellSessionFailed, eval_time: 1m, exp_alerts: [] }
      - alertname: FramewellSessionFailed
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, instance: rig }
            exp_annotations: { summary: 'A session on rig has failed.' }

  - name: FramewellLossNotDismissed
    interval: 1m
    input_series:
      - series: 'framewell_alerts{job="framewell", instance="rig", level="critical"}'
        values: 0 1x30 0
      - series: 'framewell_alerts{job="framewell", instance="rig", level="warning"}'
        values: 1x40
    alert_rule_test:
      - { alertname: FramewellLossNotDismissed, eval_time: 0m, exp_alerts: [] }
      - { alertname: FramewellLossNotDismissed, eval_time: 32m, exp_alerts: [] }
      - alertname: FramewellLossNotDismissed
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: critical, instance: rig }
            exp_annotations: { summary: 'rig has a loss that nobody has dismissed. Its console names it.' }

  - name: FramewellWarningStands
    interval: 1m
    input_series:
      - series: 'framewell_alerts{job="framewell", instance="rig", level="warning"}'
        values: 1 1 0 1x6
    alert_rule_test:
      - { alertname: FramewellWarningStands, eval_time: 1m, exp_alerts: [] }
      - { alertname: FramewellWarningStands, eval_time: 7m, exp_alerts: [] }
      - alertname: FramewellWarningStands
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, instance: rig }
            exp_annotations: { summary: 'rig has had a warning for 5 minutes. Its console names it.' }

  - name: FramewellRoomRunsOut
    interval: 1m
    input_series:
      - series: 'framewell_time_until_full_seconds{job="framewell", instance="rig"}'
        values: Inf Inf 900 500 440
    alert_rule_test:
      - { alertname: FramewellRoomRunsOut, eval_time: 1m, exp_alerts: [] }
      - { alertname: FramewellRoomRunsOut, eval_time: 3m, exp_alerts: [] }
      - alertname: FramewellRoomRunsOut
        eval_time: 4m
        exp_alerts:
          - exp_labels: { severity: critical, instance: rig }
            exp_annotations: { summary: 'The spill or the output of rig is full within 10 minutes.' }

  - name: FramewellNoProcessor
    interval: 1m
    input_series:
      - series: 'framewell_backlog_frames{job="framewell", instance="rig"}'
        values: 0 0 50 50 90 200
      - series: 'framewell_processors{job="framewell", instance="rig"}'
        values: 0 0 1 1 0 0
    alert_rule_test:
      - { alertname: FramewellNoProcessor, eval_time: 1m, exp_alerts: [] }
      - { alertname: FramewellNoProcessor, eval_time: 3m, exp_alerts: [] }
      - alertname: FramewellNoProcessor
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, instance: rig }
            exp_annotations: { summary: 'Frames wait on rig, which sees no processor.' }

  - name: FramewellTooFewProcessors
    interval: 1m
    input_series:
      - series: 'framewell_processors_needed{job="framewell", instance="rig"}'
        values: 3x30
      - series: 'framewell_processors_needed{job="framewell", instance="other"}'
        values: 1x11 3x18
      - series: 'framewell_processor_threads{job="framewell", instance="rig"}'
        values: 4x30
      - series: 'framewell_processor_threads{job="framewell", instance="other"}'
        values: 4x30
    alert_rule_test:
      - { alertname: FramewellTooFewProcessors, eval_time: 11m, exp_alerts: [] }
      - { alertname: FramewellTooFewProcessors, eval_time: 21m, exp_alerts: [] }
      - alertname: FramewellTooFewProcessors
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: 'The load needs 6 threads, which is more than the fleet has.' }
