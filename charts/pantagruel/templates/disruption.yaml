{{- /* A floor's pod has none: it cannot move, so a budget would only block its machine's drain. */ -}}
{{- if and .Values.disruptionBudget (eq .Values.mode "cluster") }}
{{- range ternary (list "coordinator") (list "coordinator" "nats") (empty (include "pantagruel.bringsNats" .)) }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "pantagruel.metadata" (list $ (print "-" .)) | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "pantagruel.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ . }}
{{- end }}
{{- end }}
