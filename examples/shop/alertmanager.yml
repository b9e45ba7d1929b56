# Shows the violations in Alertmanager's page, and notifies nobody.
route:
  receiver: nobody
  group_by: [alertname]
receivers:
  - name: nobody
