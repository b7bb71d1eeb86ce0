{{- if eq .Values.mode "single" }}
{{ include "pantagruel.stateful" (dict "root" . "suffix" "" "args" (list "run") "floors" .Values.floors
  "labels" (dict "app.kubernetes.io/component" "site")) }}
{{- end }}
