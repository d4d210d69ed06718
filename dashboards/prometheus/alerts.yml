groups:
  - name: clptree
    rules:
      # The program waits for its end to be scraped. A library's host may exit at once, so a run is allowed one tick and
      # three scrapes' progress.
      - alert: ClptreeDied
        expr: |
          last_over_time(clptree_tick[15m]) + 1 + 3 * (idelta(clptree_tick[15m]) or 0 * last_over_time(clptree_tick[15m]))
            < last_over_time(clptree_last_tick[15m])
          unless clptree_tick
        for: 1m
        annotations:
          summary: The run is gone before its last tick, and has not said that it was over.
      - alert: ClptreeStuck
        expr: clptree_stuck_seconds > 0
        annotations:
          summary: "{{ $labels.who }} holds the run up at tick {{ $labels.tick }}."
      # A run that is over may be kept open. Its last tick is then its tick, and its readings no longer change.
      - alert: ClptreeStalled
        expr: changes(clptree_tick[2m]) == 0 and clptree_tick < clptree_last_tick
        for: 3m
        annotations:
          summary: The tick has stood still for minutes. An LP is slow, or an attached one is not advancing.
      - alert: ClptreeImbalanced
        expr: avg_over_time(clptree_imbalance_ratio[2m]) > 1.5 unless clptree_tick >= clptree_last_tick
        for: 3m
        annotations:
          summary: One worker carries far more than its share. The refusals say why it stays so.
      - alert: ClptreeOscillating
        expr: increase(clptree_splits_total[5m]) > 20 and increase(clptree_merges_total[5m]) > 20
        for: 3m
        annotations:
          summary: CLPs keep splitting and merging. Widen the gap between the thresholds, or raise balance.merge.hold.
      - alert: ClptreeLate
        expr: min_over_time(clptree_lateness_seconds[2m]) > 1 unless clptree_tick >= clptree_last_tick
        annotations:
          summary: The run cannot keep up with run.pace.
      - alert: ClptreeHostMemory
        expr: clptree_host_memory_ratio > 0.9
        for: 3m
        annotations:
          summary: The host's memory is nearly full.
      - alert: ClptreeSlowHost
        expr: clptree_host_speed_ratio < 0.7 unless clptree_tick >= clptree_last_tick
        for: 3m
        annotations:
          summary: This MPI rank computes far more slowly than the others. Another program may share its cores.
