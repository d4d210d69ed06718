# Each alert fires for the sick run, and not for the well one: promtool test rules alerts.test.yml
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - { series: 'clptree_tick{instance="sick"}', values: 0+100x4 stale }
      - { series: 'clptree_last_tick{instance="sick"}', values: 5000+0x4 stale }
      - { series: 'clptree_tick{instance="well"}', values: 0+100x10 }
      - { series: 'clptree_last_tick{instance="well"}', values: 5000+0x10 }
      - { series: 'clptree_tick{instance="finished"}', values: 0+100x4 stale }
      - { series: 'clptree_last_tick{instance="finished"}', values: 480+0x4 stale }
      - { series: 'clptree_tick{instance="finished_slowly"}', values: 8 8 9 9 9 stale }
      - { series: 'clptree_last_tick{instance="finished_slowly"}', values: 10+0x4 stale }
      - { series: 'clptree_tick{instance="stopped"}', values: 0 100 130 stale }
      - { series: 'clptree_last_tick{instance="stopped"}', values: 5000 5000 130 stale }
      - { series: 'clptree_tick{instance="sick_at_once"}', values: 0 stale }
      - { series: 'clptree_last_tick{instance="sick_at_once"}', values: 5000 stale }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeDied
        exp_alerts:
          - exp_labels: { instance: sick }
            exp_annotations:
              summary: The run is gone before its last tick, and has not said that it was over.
          - exp_labels: { instance: sick_at_once }
            exp_annotations:
              summary: The run is gone before its last tick, and has not said that it was over.
  - interval: 1m
    input_series:
      - { series: 'clptree_stuck_seconds{instance="sick", who="LP 3", tick="7"}', values: 30+60x10 }
      - { series: 'clptree_stuck_seconds{instance="well", who="", tick="0"}', values: 0+0x10 }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeStuck
        exp_alerts:
          - exp_labels: { instance: sick, who: LP 3, tick: "7" }
            exp_annotations:
              summary: LP 3 holds the run up at tick 7.
  - interval: 1m
    input_series:
      - { series: 'clptree_tick{instance="sick"}', values: 7+0x10 }
      - { series: 'clptree_tick{instance="well"}', values: 0+60x10 }
      - { series: 'clptree_last_tick{instance="sick"}', values: 5000+0x10 }
      - { series: 'clptree_last_tick{instance="well"}', values: 5000+0x10 }
      - { series: 'clptree_tick{instance="finished"}', values: 50+0x10 }
      - { series: 'clptree_last_tick{instance="finished"}', values: 50+0x10 }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeStalled
        exp_alerts:
          - exp_labels: { instance: sick }
            exp_annotations:
              summary: The tick has stood still for minutes. An LP is slow, or an attached one is not advancing.
  - interval: 1m
    input_series:
      - { series: 'clptree_imbalance_ratio{instance="sick"}', values: 1.9+0x10 }
      - { series: 'clptree_imbalance_ratio{instance="well"}', values: 1.1+0x10 }
      - { series: 'clptree_imbalance_ratio{instance="finished"}', values: 1.9+0x10 }
      - { series: 'clptree_tick{instance="finished"}', values: 50+0x10 }
      - { series: 'clptree_last_tick{instance="finished"}', values: 50+0x10 }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeImbalanced
        exp_alerts:
          - exp_labels: { instance: sick }
            exp_annotations:
              summary: One worker carries far more than its share. The refusals say why it stays so.
  - interval: 1m
    input_series:
      - { series: 'clptree_splits_total{instance="sick"}', values: 0+30x10 }
      - { series: 'clptree_splits_total{instance="well"}', values: 0+30x10 }
      - { series: 'clptree_merges_total{instance="sick"}', values: 0+30x10 }
      - { series: 'clptree_merges_total{instance="well"}', values: 0+0x10 }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeOscillating
        exp_alerts:
          - exp_labels: { instance: sick }
            exp_annotations:
              summary: CLPs keep splitting and merging. Widen the gap between the thresholds, or raise balance.merge.hold.
  - interval: 1m
    input_series:
      - { series: 'clptree_lateness_seconds{instance="sick"}', values: 2+1x10 }
      - { series: 'clptree_lateness_seconds{instance="well"}', values: 0+0x10 }
      - { series: 'clptree_lateness_seconds{instance="finished"}', values: 2+0x10 }
      - { series: 'clptree_tick{instance="finished"}', values: 50+0x10 }
      - { series: 'clptree_last_tick{instance="finished"}', values: 50+0x10 }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeLate
        exp_alerts:
          - exp_labels: { instance: sick }
            exp_annotations:
              summary: The run cannot keep up with run.pace.
  - interval: 1m
    input_series:
      - { series: 'clptree_host_memory_ratio{instance="sick"}', values: 0.95+0x10 }
      - { series: 'clptree_host_memory_ratio{instance="well"}', values: 0.5+0x10 }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeHostMemory
        exp_alerts:
          - exp_labels: { instance: sick }
            exp_annotations:
              summary: The host's memory is nearly full.
  - interval: 1m
    input_series:
      - { series: 'clptree_host_speed_ratio{instance="sick"}', values: 0.5+0x10 }
      - { series: 'clptree_host_speed_ratio{instance="well"}', values: 0.9+0x10 }
      - { series: 'clptree_host_speed_ratio{instance="finished"}', values: 0.5+0x10 }
      - { series: 'clptree_tick{instance="finished"}', values: 50+0x10 }
      - { series: 'clptree_last_tick{instance="finished"}', values: 50+0x10 }
    alert_rule_test:
      - eval_time: 9m
        alertname: ClptreeSlowHost
        exp_alerts:
          - exp_labels: { instance: sick }
            exp_annotations:
              summary: This MPI rank computes far more slowly than the others. Another program may share its cores.
