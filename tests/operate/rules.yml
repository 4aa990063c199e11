# For `promtool test rules`. Time starts at 0, and each series has a sample a minute.
rule_files: [../../helm/rules/foreshock.yml]
evaluation_interval: 1m

tests:
  - name: a sound pipeline raises nothing, with long steps, excluded samples and a group that moves
    interval: 1m
    input_series:
      - {series: 'foreshock_build_info{instance="a",version="1"}', values: 1x180}
      - {series: 'foreshock_build_info{instance="idle",version="1"}', values: 1x180}
      - {series: 'foreshock_kafka_up{instance="a"}', values: 1x100 0 0 1x77}
      - {series: 'foreshock_group_last_step_timestamp_seconds{instance="a",group="web"}', values: -120+60x90 stale}
      - {series: 'foreshock_group_step_seconds{instance="a",group="web"}', values: 60x90 stale}
      - {series: 'foreshock_group_last_step_timestamp_seconds{instance="b",group="web"}', values: _x91 5340+60x89}
      - {series: 'foreshock_group_step_seconds{instance="b",group="web"}', values: _x91 60x89}
      - {series: 'foreshock_group_last_step_timestamp_seconds{instance="a",group="hourly"}', values: -3600x59 0x59 3600x60}
      - {series: 'foreshock_group_step_seconds{instance="a",group="hourly"}', values: 3600x180}
      - {series: 'foreshock_samples_total{instance="a"}', values: 0+1000x180}
      - {series: 'foreshock_dropped_total{instance="a",reason="excluded"}', values: 0+5000x180}
      - {series: 'foreshock_dropped_total{instance="a",reason="late"}', values: 0+5x180}
      - {series: 'foreshock_lost_messages_total{instance="a",topic="metrics"}', values: 0x180}
      - {series: 'foreshock_restarts_total{instance="a",stage="detect"}', values: 0x100 2x79}
      - {series: 'foreshock_alertmanager_requests_total{member="am",outcome="accepted"}', values: 0+1x180}
      - {series: 'foreshock_alertmanager_requests_total{member="am",outcome="failed"}', values: 0x100 3x79}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[3h])', eval_time: 3h, exp_samples: []}

  - name: a group that stops is stalled, and one at half speed is lagging
    interval: 1m
    input_series:
      - {series: 'foreshock_build_info', values: 1x60}
      - {series: 'foreshock_group_last_step_timestamp_seconds{instance="a",group="stuck"}', values: 0+60x10 600x49}
      - {series: 'foreshock_group_step_seconds{instance="a",group="stuck"}', values: 60x60}
      - {series: 'foreshock_group_last_step_timestamp_seconds{instance="a",group="slow"}', values: 0+30x60}
      - {series: 'foreshock_group_step_seconds{instance="a",group="slow"}', values: 60x60}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 25m, exp_samples: []}
      - expr: count by (alertname, group) (ALERTS{alertstate="firing"})
        eval_time: 1h
        exp_samples:
          - {labels: '{alertname="ForeshockStalled",group="stuck"}', value: 1}
          - {labels: '{alertname="ForeshockLagging",group="slow"}', value: 1}
    alert_rule_test:
      - alertname: ForeshockLagging
        eval_time: 1h
        exp_alerts:
          - exp_labels: {group: slow, severity: warning}
            exp_annotations:
              summary: Group slow is 28m 0s behind
              description: Its alerts wait until it has caught up. If the delay is not falling, add CPU or workers.

  - name: a worker that can decode nothing drops its input and has no groups
    interval: 1m
    input_series:
      - {series: 'foreshock_build_info{instance="a",version="1"}', values: 1x70}
      - {series: 'foreshock_samples_total{instance="a"}', values: 0x70}
      - {series: 'foreshock_dropped_total{instance="a",reason="undecodable"}', values: 0+10x70}
      - {series: 'foreshock_dropped_total{instance="a",reason="late"}', values: 0x70}
    promql_expr_test:
      - expr: count by (alertname, reason) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="ForeshockDroppingInput",reason="undecodable"}', value: 1}
          - {labels: '{alertname="ForeshockNoGroups"}', value: 1}

  - name: each other failure raises its own alert
    interval: 1m
    input_series:
      - {series: 'foreshock_kafka_up{instance="a"}', values: 0x30}
      - {series: 'foreshock_samples_total{instance="a"}', values: 0+1000x30}
      - {series: 'foreshock_dropped_total{instance="a",reason="late"}', values: 0+20x30}
      - {series: 'foreshock_lost_messages_total{instance="a",topic="metrics"}', values: 0x10 500x19}
      - {series: 'foreshock_restarts_total{instance="a",stage="detect"}', values: 0+1x30}
      - {series: 'foreshock_alertmanager_requests_total{member="am",outcome="failed"}', values: 0+6x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - {labels: '{alertname="ForeshockAbsent"}', value: 1}
          - {labels: '{alertname="ForeshockKafkaUnreachable"}', value: 1}
          - {labels: '{alertname="ForeshockDroppingInput"}', value: 1}
          - {labels: '{alertname="ForeshockLostMessages"}', value: 1}
          - {labels: '{alertname="ForeshockRestarting"}', value: 1}
          - {labels: '{alertname="ForeshockAlertmanagerFailing"}', value: 1}

  - name: a worker that is nearly full names its largest group
    interval: 1m
    input_series:
      - {series: 'foreshock_series_capacity{instance="a"}', values: 1000x10}
      - {series: 'foreshock_group_series{instance="a",group="web"}', values: 700x10}
      - {series: 'foreshock_group_series{instance="a",group="db"}', values: 150x10}
      - {series: 'foreshock_series_capacity{instance="b"}', values: 1000x10}
      - {series: 'foreshock_group_series{instance="b",group="cache"}', values: 750x10}
    promql_expr_test:
      - expr: count by (group) (ALERTS{alertname="ForeshockNearlyFull",alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{group="web"}', value: 1}

  - name: messages that were lost before the first scrape are noticed, for an hour
    interval: 1m
    input_series:
      - {series: 'foreshock_lost_messages_total{instance="a",topic="metrics"}', values: 600x90}
    promql_expr_test:
      - expr: count(ALERTS{alertname="ForeshockLostMessages"})
        eval_time: 5m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count(ALERTS{alertname="ForeshockLostMessages"})
        eval_time: 80m
        exp_samples: []
