# Prometheus alert rules to start from. Fit the thresholds to your traffic.
groups:
  - name: flask_consent
    rules:
      - alert: ConsentJobsFailing
        expr: sum by (tenant, name) (increase(flask_consent_jobs_total{outcome="failed"}[1h])) > 3
        annotations:
          summary: "{{ $labels.name }} jobs keep failing. `flask consent jobs` says why."
      - alert: ConsentRetentionNotRunning
        expr: (sum(increase(flask_consent_jobs_total{name="retention", outcome="done"}[2d])) or vector(0)) == 0
        for: 1d
        annotations:
          summary: Retention has not run, so requested erasures probably have not either.
      - alert: ConsentStaffDenials
        expr: sum by (tenant) (increase(flask_consent_denials_total{reason="capability"}[10m])) > 20
        annotations:
          summary: Someone is trying staff routes. Filter the audit log by capability.deny.
      - alert: ConsentWithdrawalSpike
        expr: |
          sum by (tenant, key) (rate(flask_consent_decisions_total{action="withdrawn"}[1h]))
            > 5 * sum by (tenant, key) (rate(flask_consent_decisions_total{action="withdrawn"}[7d])) + 0.01
        annotations:
          summary: "Unusually many people are withdrawing from {{ $labels.key }}."
      - alert: ConsentManyErasures
        expr: sum by (tenant) (increase(flask_consent_shreds_total{cause="erasure"}[1h])) > 100
        annotations:
          summary: Many keys were destroyed in an hour, and that cannot be undone.
      - alert: ConsentSensitiveAct
        expr: increase(flask_consent_audit_entries_total{action=~"vault.open|support.break_glass"}[5m]) > 0
        annotations:
          summary: "{{ $labels.action }} in {{ $labels.tenant }}."
      - alert: ConsentManyAccountsEntered
        expr: sum by (tenant) (increase(flask_consent_audit_entries_total{action="support.enter"}[1h])) > 30
        annotations:
          summary: Support has entered unusually many accounts.
