# Prometheus rules, beside those of ../alerts.yml. Fit the thresholds to your traffic.
groups:
  - name: marketplace
    rules:
      - alert: ManyRoleChanges
        expr: sum(increase(flask_consent_audit_entries_total{action="rbac.role_assigned"}[1h])) > 10
      - alert: ManyFailedDeliveries
        expr: sum by (tenant) (increase(delivery_fail_total[15m])) > 20
      - alert: ManyZonesSuspended
        expr: sum by (tenant) (increase(zone_status_change_total{to="suspended"}[15m])) > 3
