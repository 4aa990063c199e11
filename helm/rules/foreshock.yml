# Alerts about Foreshock itself: while one of these fires, its silence about your hosts means nothing.
groups:
  - name: foreshock
    rules:
      - alert: ForeshockAbsent
        expr: absent(foreshock_build_info)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No Foreshock worker is being scraped
          description: Check that the workers run, and that Prometheus reaches their /metrics.

      - alert: ForeshockKafkaUnreachable
        expr: foreshock_kafka_up == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach Kafka"
          description: The worker's log says why. It goes on from where it was once Kafka is back.

      # The series are joined by group, so that a move to another worker does not reset the wait.
      - record: foreshock:group_last_step:timestamp_seconds
        expr: max without (instance, pod) (foreshock_group_last_step_timestamp_seconds)

      # The latest closed step of a live group began up to two steps ago.
      - record: foreshock:group_delay:seconds
        expr: >-
          clamp_min(time() - max without (instance, pod)
            (foreshock_group_last_step_timestamp_seconds + 2 * foreshock_group_step_seconds), 0)

      - alert: ForeshockStalled
        expr: >-
          foreshock:group_delay:seconds > 600
          and changes(foreshock:group_last_step:timestamp_seconds[10m]) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Group {{ $labels.group }} closes no steps"
          description: Its hosts have stopped sending, or the pipeline is stuck. Try foreshock inspect on the topic.

      - alert: ForeshockLagging
        expr: >-
          foreshock:group_delay:seconds > 600
          and changes(foreshock:group_last_step:timestamp_seconds[10m]) > 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Group {{ $labels.group }} is {{ $value | humanizeDuration }} behind"
          description: Its alerts wait until it has caught up. If the delay is not falling, add CPU or workers.

      - alert: ForeshockNoGroups
        expr: >-
          count without (instance, pod, version) (foreshock_build_info)
          unless count without (instance, pod, group) (foreshock_group_last_step_timestamp_seconds)
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: Foreshock runs, and watches no host
          description: Nothing usable has come from the input. Try foreshock inspect on the topic.

      # What was left out on purpose, or holds no news, does not count.
      - alert: ForeshockDroppingInput
        expr: >-
          sum without (instance, pod)
            (rate(foreshock_dropped_total{reason!~"excluded|duplicate|not_finite|null_message|empty_message"}[10m]))
          > ignoring (reason) group_left
          0.01 * sum without (instance, pod) (rate(foreshock_samples_total[10m]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Foreshock drops over 1% of its input as {{ $labels.reason }}"
          description: The workers' logs name the setting that governs this reason.

      - alert: ForeshockLostMessages
        # A worker counts what was lost as it starts, which may be before its first scrape.
        expr: >-
          sum without (instance, pod) (
            (foreshock_lost_messages_total unless foreshock_lost_messages_total offset 1h)
            or increase(foreshock_lost_messages_total[1h])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "Kafka deleted messages of {{ $labels.topic }} before Foreshock read them"
          description: Raise the topic's retention, or find why the workers fell so far behind.

      - alert: ForeshockNearlyFull
        expr: >-
          topk by (instance) (1, foreshock_group_series) and on (instance)
          (sum by (instance) (foreshock_group_series) > 0.8 * max by (instance) (foreshock_series_capacity))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A Foreshock worker is nearly full; its largest group is {{ $labels.group }}"
          description: "New series will be left out. Add a worker or memory, or split the group with kafka.shards."

      - alert: ForeshockRestarting
        expr: increase(foreshock_restarts_total[30m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "The {{ $labels.stage }} stage of {{ $labels.instance }} keeps failing"
          description: The worker's log says why.

      - alert: ForeshockAlertmanagerFailing
        expr: sum without (outcome) (rate(foreshock_alertmanager_requests_total{outcome!="accepted"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.member }} does not take Foreshock's alerts"
          description: The worker's log says why. The alerts are still in the alert topic.
