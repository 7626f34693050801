# Every alert by e-mail, and critical ones also by SMS, as MGM's GSM module would send them.
# Put in your own addresses, then: amtool check-config alertmanager.yaml
global:
  smtp_smarthost: mail.example.org:587
  smtp_from: battery@example.org
  smtp_auth_username: battery@example.org
  smtp_auth_password_file: /etc/prometheus/smtp.password

route:
  receiver: mail
  # Fifteen packs that trip together make one message.
  group_by: [site, alertname]
  group_wait: 30s
  repeat_interval: 24h
  routes:
    - matchers: [severity="critical"]
      receiver: sms
      repeat_interval: 4h
      continue: true
    - receiver: mail

# Say the cause, and not all that follows from it.
inhibit_rules:
  - source_matchers: [alertname="PackbridgeBankDown"]
    target_matchers: [alertname=~"PackbridgePackLost|PackbridgeInverterSilent"]
    equal: [site, bank]
  - source_matchers: [alertname="PackbridgeInverterNotServed"]
    target_matchers: [alertname="PackbridgeInverterSilent"]
    equal: [site, bank, link]
  - source_matchers: [alertname="PackbridgeDeepDischarge"]
    target_matchers: [alertname="PackbridgeBankEmpty"]
    equal: [site, bank]

receivers:
  - name: mail
    email_configs:
      - to: owner@example.org
        send_resolved: true
        headers:
          Subject: "{{ .GroupLabels.site }}: {{ .GroupLabels.alertname }} is {{ .Status }}"
        html: ""
        text: |
          {{ range .Alerts }}{{ .Status }}: {{ .Annotations.summary }}
          {{ end }}{{ if .Alerts.Firing }}
          {{ .CommonAnnotations.action }}{{ end }}

  # Most SMS providers, and many LTE routers, turn an e-mail into a text message.
  - name: sms
    email_configs:
      - to: your-number@sms.example.org
        send_resolved: true
        headers:
          Subject: "{{ .GroupLabels.site }}"
        html: ""
        text: >-
          {{ .GroupLabels.site }}: {{ with .Alerts.Firing }}{{ (index . 0).Annotations.summary }}{{ if gt (len .) 1 }}
          ({{ len . }} alerts){{ end }}{{ else }}over: {{ (index .Alerts 0).Annotations.summary }}{{ end }}
