{{- if eq .Values.mode "cluster" }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "pantagruel.metadata" (list . "-coordinator") | nindent 2 }}
spec:
  replicas: {{ .Values.coordinator.replicas }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels:
      {{- include "pantagruel.selector" . | nindent 6 }}
      app.kubernetes.io/component: coordinator
  template:
    metadata:
      labels:
        {{- include "pantagruel.labels" . | nindent 8 }}
        app.kubernetes.io/component: coordinator
        pantagruel/http: "true"
    spec:
      {{- with .Values.coordinator.nodeSelector }}
      nodeSelector: {{ toJson . }}
      {{- end }}
      {{- include "pantagruel.spread" (list . "coordinator") | nindent 6 }}
      {{- include "pantagruel.pod" (dict "root" . "args" (list "coordinator") "resources" .Values.coordinator.resources "ports" list "hasState" false) | nindent 6 }}
{{- end }}
