# promtool test rules deploy/prometheus/alerts.test.yml
#
# Each alert is shown quiet and then firing. The tests read ALERTS, so that they need not repeat the runbooks.

rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: One missed scrape is no outage
    interval: 15s
    input_series:
      - series: up{instance="a",job="oms"}
        values: 1 0 1 1 0x10
    promql_expr_test:
      - expr: &OmsDown >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsDown",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsDown
        eval_time: 2m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: The only target is removed
    interval: 15s
    input_series:
      - series: up{instance="a",job="oms"}
        values: 1x4 stale
    promql_expr_test:
      - expr: &OmsNotScraped >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsNotScraped",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsNotScraped
        eval_time: 5m
        exp_samples: [{ labels: '{job="oms"}', value: 1 }]

  - name: The disk fills
    interval: 15s
    input_series:
      - series: oms_journal_writable{instance="a",job="oms"}
        values: 1x4 0x4
    promql_expr_test:
      - expr: &OmsJournalUnwritable >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsJournalUnwritable",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsJournalUnwritable
        eval_time: 1m30s
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: A large disk that fills fast is reported while it still has room
    interval: 15s
    input_series:
      - series: oms_disk_free_bytes{instance="a",job="oms"}
        values: 100000000000x40 100000000000-500000000x100
    promql_expr_test:
      - expr: &OmsDiskLow >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsDiskLow",alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: *OmsDiskLow
        eval_time: 30m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: A held session pages at once
    interval: 15s
    input_series:
      - series: oms_session_held{instance="a",job="oms",session="paris",cause="logon_refused"}
        values: 0x4 1x20
    promql_expr_test:
      - expr: &OmsSessionHeld >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsSessionHeld",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsSessionHeld
        eval_time: 2m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris",cause="logon_refused"}', value: 1 }]

  - name: A session that is out of hours or held down is left alone
    interval: 15s
    input_series:
      - series: oms_session_wanted{instance="a",job="oms",session="paris"}
        values: 1x20
      - series: oms_session_state{instance="a",job="oms",state="ready",session="paris"}
        values: 1x4 0x20
      - series: oms_session_wanted{instance="a",job="oms",session="milan"}
        values: 0x20
      - series: oms_session_state{instance="a",job="oms",state="ready",session="milan"}
        values: 0x20
    promql_expr_test:
      - expr: &OmsSessionDown >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsSessionDown",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsSessionDown
        eval_time: 3m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris"}', value: 1 }]

  - name: One reconnection is not flapping
    interval: 15s
    input_series:
      - series: oms_session_logons_total{instance="a",job="oms",session="paris"}
        values: 1x20 2x20 3+1x10
    promql_expr_test:
      - expr: &OmsSessionFlapping >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsSessionFlapping",alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: *OmsSessionFlapping
        eval_time: 12m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris"}', value: 1 }]

  - name: Silence is measured in the session's own heartbeats
    interval: 15s
    input_series:
      - series: oms_session_last_heard_seconds{instance="a",job="oms",session="paris"}
        values: 0+15x10
      - series: oms_session_heartbeat_interval_seconds{instance="a",job="oms",session="paris"}
        values: 30x10
    promql_expr_test:
      - expr: &OmsVenueSilent >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsVenueSilent",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsVenueSilent
        eval_time: 2m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris"}', value: 1 }]

  - name: Gaps and resends add up
    interval: 15s
    input_series:
      - series: oms_session_gaps_total{instance="a",job="oms",session="paris"}
        values: 0x4 1x10 3x10
      - series: oms_session_resends_total{instance="a",job="oms",session="paris"}
        values: 0x16 2x10
    promql_expr_test:
      - expr: &OmsSequenceGaps >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsSequenceGaps",alertstate="firing"})
        eval_time: 3m
        exp_samples: []
      - expr: *OmsSequenceGaps
        eval_time: 6m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris"}', value: 1 }]

  - name: Doubt that a logon settles is not reported
    interval: 15s
    input_series:
      - series: oms_orders_in_doubt{instance="a",job="oms",session="paris"}
        values: 0 2 2 0x4 1x10
    promql_expr_test:
      - expr: &OmsOrdersInDoubt >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsOrdersInDoubt",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsOrdersInDoubt
        eval_time: 4m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris"}', value: 1 }]

  - name: A queue that drains is not reported
    interval: 15s
    input_series:
      - series: oms_cancels_queued{instance="a",job="oms",session="paris"}
        values: 0 9 0x4 3x10
    promql_expr_test:
      - expr: &OmsCancelsWaiting >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsCancelsWaiting",alertstate="firing"})
        eval_time: 15s
        exp_samples: []
      - expr: *OmsCancelsWaiting
        eval_time: 3m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris"}', value: 1 }]

  - name: Only the kind that is open is reported
    interval: 15s
    input_series:
      - series: oms_breaks{instance="a",job="oms",kind="unknown_fill"}
        values: 0x4 1x10
      - series: oms_breaks{instance="a",job="oms",kind="overfill"}
        values: 0x14
    promql_expr_test:
      - expr: &OmsBreakOpen >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsBreakOpen",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsBreakOpen
        eval_time: 3m
        exp_samples: [{ labels: '{instance="a",job="oms",kind="unknown_fill"}', value: 1 }]

  - name: Other outcomes do not count
    interval: 15s
    input_series:
      - series: oms_orders_total{instance="a",job="oms",outcome="rejected",session="paris"}
        values: 0x8 0+10x10
      - series: oms_orders_total{instance="a",job="oms",outcome="filled",session="paris"}
        values: 0+100x18
    promql_expr_test:
      - expr: &OmsVenueRejecting >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsVenueRejecting",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsVenueRejecting
        eval_time: 4m
        exp_samples: [{ labels: '{instance="a",job="oms",outcome="rejected",session="paris"}', value: 1 }]

  - name: One burst is not reported
    interval: 15s
    input_series:
      - series: oms_session_throttle_ratio{instance="a",job="oms",session="paris"}
        values: 0.1 1 0.1x6 0.9x20
    promql_expr_test:
      - expr: &OmsThrottleNearlyFull >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsThrottleNearlyFull",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsThrottleNearlyFull
        eval_time: 5m
        exp_samples: [{ labels: '{instance="a",job="oms",session="paris"}', value: 1 }]

  - name: A kill is reported at once
    interval: 15s
    input_series:
      - series: oms_kills{instance="a",job="oms"}
        values: 0x4 1x4
    promql_expr_test:
      - expr: &OmsBlocked >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsBlocked",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsBlocked
        eval_time: 1m15s
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: A suspension is reported at once
    interval: 15s
    input_series:
      - series: oms_venue_suspensions{instance="a",job="oms"}
        values: 0x4 1x4
    promql_expr_test:
      - expr: &OmsSuspendedByVenue >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsSuspendedByVenue",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsSuspendedByVenue
        eval_time: 1m15s
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: The scope and the limit are named
    interval: 15s
    input_series:
      - series: oms_limit_utilisation_ratio{instance="a",job="oms",scope="firm",limit="max_position"}
        values: 0.9x8 0.95x10
    promql_expr_test:
      - expr: &OmsLimitNearlyFull >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsLimitNearlyFull",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsLimitNearlyFull
        eval_time: 4m
        exp_samples: [{ labels: '{instance="a",job="oms",scope="firm",limit="max_position"}', value: 1 }]

  - name: A limit that does its job is not a fault
    interval: 15s
    input_series:
      - series: oms_denials_total{instance="a",job="oms",code="no_rate"}
        values: 0x8 1x10
      - series: oms_denials_total{instance="a",job="oms",code="max_position"}
        values: 0+5x18
    promql_expr_test:
      - expr: &OmsRiskCannotCheck >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsRiskCannotCheck",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsRiskCannotCheck
        eval_time: 3m
        exp_samples: [{ labels: '{instance="a",job="oms",code="no_rate"}', value: 1 }]

  - name: A tenth of commits turn slow
    interval: 15s
    input_series:
      - series: oms_journal_commit_seconds_bucket{instance="a",job="oms",le="0.02"}
        values: 0+100x30 3000+90x40
      - series: oms_journal_commit_seconds_count{instance="a",job="oms"}
        values: 0+100x70
    promql_expr_test:
      - expr: &OmsJournalSlow >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsJournalSlow",alertstate="firing"})
        eval_time: 7m
        exp_samples: []
      - expr: *OmsJournalSlow
        eval_time: 16m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: A tenth of ticks turn late
    interval: 15s
    input_series:
      - series: oms_loop_lag_seconds_bucket{instance="a",job="oms",le="0.05"}
        values: 0+100x30 3000+90x40
      - series: oms_loop_lag_seconds_count{instance="a",job="oms"}
        values: 0+100x70
    promql_expr_test:
      - expr: &OmsLoopLagging >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsLoopLagging",alertstate="firing"})
        eval_time: 7m
        exp_samples: []
      - expr: *OmsLoopLagging
        eval_time: 16m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: A backlog that lasts is reported
    interval: 15s
    input_series:
      - series: oms_records_backlog_events{instance="a",job="oms"}
        values: 0 20000x40
    promql_expr_test:
      - expr: &OmsRecordsBehind >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsRecordsBehind",alertstate="firing"})
        eval_time: 4m
        exp_samples: []
      - expr: *OmsRecordsBehind
        eval_time: 6m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: A takeover, and then no leader
    interval: 15s
    input_series:
      - series: oms_leader{instance="a",job="oms"}
        values: 1 0x20
      - series: oms_leader{instance="b",job="oms"}
        values: 0 0 1x4 0x14
    promql_expr_test:
      - expr: &OmsNoLeader >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsNoLeader",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsNoLeader
        eval_time: 3m
        exp_samples: [{ labels: '{job="oms"}', value: 1 }]

  - name: A pair loses its standby, and a lone gateway never had one
    interval: 15s
    input_series:
      - series: oms_standbys{instance="a",job="oms"}
        values: 1x4 0x20
      - series: oms_leader{instance="a",job="oms"}
        values: 1x24
      - series: oms_leader_epoch{instance="a",job="oms"}
        values: 3x24
      - series: oms_standbys{instance="b",job="oms"}
        values: 0x24
      - series: oms_leader{instance="b",job="oms"}
        values: 1x24
      - series: oms_leader_epoch{instance="b",job="oms"}
        values: 0x24
    promql_expr_test:
      - expr: &OmsNoStandby >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsNoStandby",alertstate="firing"})
        eval_time: 90s
        exp_samples: []
      - expr: *OmsNoStandby
        eval_time: 3m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: The standby falls behind
    interval: 15s
    input_series:
      - series: oms_standby_lag_seconds{instance="a",job="oms"}
        values: 0x4 15+15x20
    promql_expr_test:
      - expr: &OmsStandbyLagging >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsStandbyLagging",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsStandbyLagging
        eval_time: 3m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: The standby takes over
    interval: 15s
    input_series:
      - series: oms_takeovers_total{instance="a",job="oms"}
        values: 0x4 1x20
    promql_expr_test:
      - expr: &OmsLeaderChanged >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsLeaderChanged",alertstate="firing"})
        eval_time: 1m
        exp_samples: []
      - expr: *OmsLeaderChanged
        eval_time: 2m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]

  - name: A feed has a short gap, and later falls silent
    interval: 15s
    input_series:
      - series: oms_feed_stale{instance="a",job="oms",feed="paris"}
        values: 0 0 0 1 0 0 1x10
    promql_expr_test:
      - expr: &OmsFeedStale >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsFeedStale",alertstate="firing"})
        eval_time: 45s
        exp_samples: []
      - expr: *OmsFeedStale
        eval_time: 2m30s
        exp_samples: [{ labels: '{instance="a",job="oms",feed="paris"}', value: 1 }]

  - name: Pushed prices are stale overnight and on a standby, and still are at the opening
    interval: 15s
    input_series:
      - series: oms_stale_pushed_prices{instance="a",job="oms"}
        values: 3x30
      - series: oms_session_wanted{instance="a",job="oms",session="paris"}
        values: 0x10 1x20
      - series: oms_leader{instance="a",job="oms"}
        values: 1x30
      - series: oms_stale_pushed_prices{instance="b",job="oms"}
        values: 3x30
      - series: oms_session_wanted{instance="b",job="oms",session="paris"}
        values: 1x30
      - series: oms_leader{instance="b",job="oms"}
        values: 0x30
    promql_expr_test:
      - expr: &OmsPushedPricesStale >-
          sum without (alertname, alertstate, severity) (ALERTS{alertname="OmsPushedPricesStale",alertstate="firing"})
        eval_time: 2m
        exp_samples: []
      - expr: *OmsPushedPricesStale
        eval_time: 5m
        exp_samples: [{ labels: '{instance="a",job="oms"}', value: 1 }]
