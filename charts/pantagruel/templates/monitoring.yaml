{{- if .Values.monitoring.serviceMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "pantagruel.metadata" (list . "") | nindent 2 }}
    {{- with .Values.monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  # The alerts and dashboards know a site by its namespace and service.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      {{- include "pantagruel.selector" . | nindent 6 }}
      pantagruel/metrics: "true"
  endpoints:
    - { port: http, path: /metrics, interval: 15s }
{{- end }}
{{- if .Values.monitoring.alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "pantagruel.metadata" (list . "") | nindent 2 }}
    {{- with .Values.monitoring.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  {{- $ours := printf "namespace=%q, service=\"%s-pods\"" .Release.Namespace (include "pantagruel.name" .) }}
  {{- .Files.Get "files/alerts.yaml" | replace "job=\"pantagruel\"" $ours | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboards }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "pantagruel.metadata" (list . "-dashboards") | nindent 2 }}
    grafana_dashboard: "1"
data:
  {{- (.Files.Glob "dashboards/*.json").AsConfig | nindent 2 }}
{{- end }}
