# Each alert carries its runbook. `page` should wake someone; `ticket` can wait for the desk's attention.

groups:
  - name: oms
    rules:
      - alert: OmsDown
        expr: up{job="oms"} == 0
        for: 30s
        labels: { severity: page }
        annotations:
          summary: The gateway does not answer
          runbook: >-
            No order can be entered or cancelled through this gateway. Venues cancel the orders that have cancel on
            disconnect; all others can still trade. Read the end of its log. Exit status 2 means that it refused to
            start, and the last line says why. Otherwise start it again: it recovers from the journal. If it cannot be
            brought back at once, ask each venue's staff to cancel the firm's orders.

      - alert: OmsNotScraped
        expr: absent(up{job="oms"})
        for: 2m
        labels: { severity: page }
        annotations:
          summary: Prometheus knows of no gateway
          runbook: >-
            No other alert of this file can fire. Check that Prometheus has a scrape job named oms, and that its list of
            targets is not empty.

      - alert: OmsJournalUnwritable
        expr: oms_journal_writable == 0
        labels: { severity: page }
        annotations:
          summary: The journal cannot take new orders
          runbook: >-
            New orders are refused, and /healthz gives the cause. On a full disk cancels still go out, from a reserve:
            free some space, and trading resumes by itself. If nothing at all can be written, the sessions are dropped
            and the log lists the orders that cancel on disconnect does not cover. Ask the venues to cancel those, then
            see Errors in docs/storage.md.

      - alert: OmsDiskLow
        expr: |
          oms_disk_free_bytes < 2 * 1024 ^ 3
            or predict_linear(oms_disk_free_bytes[30m], 4 * 3600) < 0
        for: 10m
        labels: { severity: ticket }
        annotations:
          summary: The data disk has under 2 GiB, or four hours, left
          runbook: >-
            When the disk is full, new orders are refused. Move old journal segments elsewhere, as Archiving in
            docs/storage.md describes, and look for logs or other writers on the same file system. Never remove the
            latest segment or journal.latest.

      - alert: OmsSessionHeld
        expr: oms_session_held == 1
        labels: { severity: page }
        annotations:
          summary: Session {{ $labels.session }} is held ({{ $labels.cause }})
          runbook: >-
            The gateway has stopped dialling, because that cannot cure it. Its new orders are refused and its cancels
            wait. `oms session` shows the venue's reason and the one command that brings it back. If that will take
            time and orders are open, ask the venue's staff to cancel them.

      - alert: OmsSessionDown
        expr: |
          oms_session_wanted == 1
            and ignoring (state) oms_session_state{state="ready"} == 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: Session {{ $labels.session }} is not ready in its trading hours
          runbook: >-
            Its new orders are refused and its cancels wait. `oms status` shows its last error, and the gateway keeps
            trying each endpoint in turn. For a refused logon, check the credentials and sequence numbers with the
            venue; docs/recovery.md says how to set them. For a holiday or planned work, disconnect the session in the
            console, which also ends this alert.

      - alert: OmsSessionFlapping
        expr: increase(oms_session_logons_total[10m]) > 3
        labels: { severity: ticket }
        annotations:
          summary: Session {{ $labels.session }} keeps logging on
          runbook: >-
            Each drop puts requests in doubt and may cancel resting orders. The log gives the cause of each. Look for
            packet loss, for a stalled gateway (OmsLoopLagging), and for a second program that logs on with the same
            identity.

      - alert: OmsVenueSilent
        expr: oms_session_last_heard_seconds > 2 * oms_session_heartbeat_interval_seconds
        for: 15s
        labels: { severity: page }
        annotations:
          summary: The venue of session {{ $labels.session }} has missed two heartbeats
          runbook: >-
            The connection is open but nothing arrives, so fills may be happening unseen. The gateway drops the
            connection by itself and recovers what it missed at the next logon. Check the network path and the venue's
            status notices.

      - alert: OmsSequenceGaps
        expr: increase(oms_session_gaps_total[15m]) + increase(oms_session_resends_total[15m]) > 3
        labels: { severity: ticket }
        annotations:
          summary: Session {{ $labels.session }} keeps having messages sent again
          runbook: >-
            Gaps are filled without help, and one after a reconnection is normal. Repeated ones mean that messages are
            being garbled or dropped. Read them with `oms journal show --session NAME`, and take the sequence numbers to
            the venue.

      - alert: OmsOrdersInDoubt
        expr: oms_orders_in_doubt > 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: Session {{ $labels.session }} has orders in doubt
          runbook: >-
            The venue may or may not hold these orders. Their exposure stays reserved, and they are never sent again.
            The next logon usually settles them. If it has not, ask the venue's staff about each, and have a risk user
            settle it in the console. Do not enter them again before then.

      - alert: OmsCancelsWaiting
        expr: oms_cancels_queued > 0
        for: 30s
        labels: { severity: page }
        annotations:
          summary: Session {{ $labels.session }} has cancels that have not gone out
          runbook: >-
            Orders that someone wants gone can still trade. If the session is down, the cancels go out at its next
            logon; if that may be long, ask the venue's staff to cancel. If it is up, they are waiting for its message
            rate, and the venue's mass cancel is quicker: POST /v1/sessions/NAME/mass-cancel.

      - alert: OmsBreakOpen
        expr: oms_breaks > 0
        for: 1m
        labels: { severity: page }
        annotations:
          summary: A break of kind {{ $labels.kind }} is open
          runbook: >-
            The gateway's books and a venue's may differ, so positions and limits may be wrong. Read the break in the
            console or with `oms breaks`. Breaks in docs/recovery.md says what to do for each kind. A risk user closes
            it afterwards.

      - alert: OmsVenueRejecting
        expr: increase(oms_orders_total{outcome="rejected"}[5m]) > 20
        labels: { severity: ticket }
        annotations:
          summary: The venue of session {{ $labels.session }} is rejecting orders
          runbook: >-
            `oms orders --status rejected` gives the venue's reasons. The usual ones are a closed or halted instrument,
            a stale instruments file and wrong clearing fields. If one strategy keeps trying, kill its scope: venues act
            against members that flood them.

      - alert: OmsThrottleNearlyFull
        expr: avg_over_time(oms_session_throttle_ratio[1m]) > 0.8
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: Session {{ $labels.session }} uses over 80% of its message rate
          runbook: >-
            At the full rate new orders are refused and cancels queue. Find the busy strategy in the console's blotter,
            and give it a max_messages_per_second. Raise the session's messages_per_second only once the venue has
            granted more.

      - alert: OmsBlocked
        expr: oms_kills > 0
        labels: { severity: ticket }
        annotations:
          summary: A scope is killed, or may only reduce
          runbook: >-
            A person, a dead-man switch or max_repeated_executions has blocked trading. `oms kill` says who and why, and
            what is still open. The block outlasts restarts. A risk user resumes the scope once the cause is understood.

      - alert: OmsSuspendedByVenue
        expr: oms_venue_suspensions > 0
        labels: { severity: page }
        annotations:
          summary: A venue has suspended trading
          runbook: >-
            The venue's own risk controls, its staff or the firm's clearer have blocked a session or a part of it. `oms
            kill` shows the cause. Only they can lift it. If they have and the gateway missed the notice, a risk user
            clears it with DELETE /v1/sessions/NAME/venue-blocks.

      - alert: OmsLimitNearlyFull
        expr: oms_limit_utilisation_ratio > 0.9
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: "{{ $labels.limit }} of {{ $labels.scope }} is over 90% used"
          runbook: >-
            Orders that would pass the limit will be denied; those that reduce a position still go through. Tell the
            risk team and the strategy's owner. The console's Limits view shows the instrument, and is where a risk user
            changes the limit.

      - alert: OmsRiskCannotCheck
        expr: increase(oms_denials_total{code=~"risk_error|no_reference_price|no_rate"}[5m]) > 0
        labels: { severity: page }
        annotations:
          summary: Orders are denied with {{ $labels.code }}
          runbook: >-
            A check lacks what it needs, so it denies. `oms orders --status denied` names what is missing. A risk user
            sets a price with PATCH /v1/reference-prices and a rate with PATCH /v1/rates. A risk_error is a bug: keep
            the log and report it.

      - alert: OmsJournalSlow
        expr: |
          1 - rate(oms_journal_commit_seconds_bucket{le="0.02"}[5m])
            / ignoring (le) rate(oms_journal_commit_seconds_count[5m]) > 0.05
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: Over 5% of journal commits take more than 20 ms
          runbook: >-
            Every order and cancel waits for its commit. Look for other writers on the data disk, such as a backup, for
            a cloud volume that has run out of I/O credit, and for errors in the kernel's log.

      - alert: OmsLoopLagging
        expr: |
          1 - rate(oms_loop_lag_seconds_bucket{le="0.05"}[5m])
            / ignoring (le) rate(oms_loop_lag_seconds_count[5m]) > 0.05
        for: 2m
        labels: { severity: ticket }
        annotations:
          summary: Over 5% of the gateway's ticks are more than 50 ms late
          runbook: >-
            Orders, fills and heartbeats all wait for the one event loop. If the process uses a whole core, find the
            busy caller or move sessions to a second gateway. If it does not, the host is short of CPU or is swapping.

      - alert: OmsRecordsBehind
        expr: oms_records_backlog_events > 10000
        for: 5m
        labels: { severity: ticket }
        annotations:
          summary: The records are falling behind the journal
          runbook: >-
            Nothing is lost, since the journal has it all, but queries wait and memory grows. The log says if SQLite
            cannot be written, or if the records process keeps failing. Free some space or restart the gateway, which
            rebuilds the records from the journal if it must.

      - alert: OmsNoLeader
        expr: max without (instance) (oms_leader) == 0
        for: 15s
        labels: { severity: page }
        annotations:
          summary: Neither gateway of the pair leads
          runbook: >-
            No order can be entered or cancelled, and the venue connections are down. /healthz on either gateway gives
            the cause, which is usually that PostgreSQL is away or waits for a synchronous replica. Trading resumes by
            itself once it commits again. If that may be long, ask each venue's staff to cancel the firm's orders.

      - alert: OmsNoStandby
        expr: oms_standbys == 0 and oms_leader == 1 and oms_leader_epoch > 0
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: The leader has no standby
          runbook: >-
            Trading goes on, but nothing would take over. Start the other gateway, or read in its log why it cannot
            follow the journal.

      - alert: OmsStandbyLagging
        expr: oms_standby_lag_seconds > 5
        for: 1m
        labels: { severity: ticket }
        annotations:
          summary: The standby is more than five seconds behind
          runbook: >-
            Its answers are stale, and a takeover would wait for it to catch up. Its /healthz says if it cannot reach
            PostgreSQL or write its records. Otherwise its machine is short of CPU.

      - alert: OmsLeaderChanged
        expr: increase(oms_takeovers_total[10m]) > 0
        labels: { severity: ticket }
        annotations:
          summary: A gateway has taken the lead
          runbook: >-
            The venue connections ended, so orders with cancel on disconnect are gone. Unless this was a handover, read
            in the last leader's log why it lost its lease. If stalls of the machine or the database keep causing it,
            raise lease_seconds.

      - alert: OmsFeedStale
        expr: oms_feed_stale == 1
        for: 30s
        labels: { severity: page }
        annotations:
          summary: Feed {{ $labels.feed }} is stale, so its instruments take no new orders
          runbook: >-
            Cancels still go out, and trading resumes by itself with the feed. GET /v1/feeds gives the problem. If the
            feed is heard and not in step, it awaits a snapshot: check the snapshot lines, and net.core.rmem_max if its
            gaps keep rising. If it is not heard, check the route and the group membership, then call the venue. To
            trade meanwhile, push prices from another source (docs/prices.md).

      - alert: OmsPushedPricesStale
        expr: oms_stale_pushed_prices > 0 and on (instance, job) max by (instance, job) (oms_session_wanted) == 1
          and on (instance, job) oms_leader == 1
        for: 1m
        labels: { severity: page }
        annotations:
          summary: Pushed prices have stopped, so their instruments take no new orders
          runbook: >-
            GET /v1/instruments shows which are blocked. Check the firm's price source: after a restart or a takeover
            it has to push every price again. If it is retired, a risk user ends the pushing with DELETE /v1/prices.
