{{- if eq .Values.mode "cluster" }}
{{- range $name, $floor := .Values.floors }}
---
{{ include "pantagruel.stateful" (dict "root" $ "suffix" (print "-node-" $name) "args" (list "node" "--name" $name)
  "floors" (list $floor) "labels" (dict "app.kubernetes.io/component" "node" "pantagruel/floor" $name)) }}
{{- end }}
{{- end }}
