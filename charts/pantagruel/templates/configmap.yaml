apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "pantagruel.metadata" (list . "") | nindent 2 }}
data:
  {{- dict "building.pg" .Values.program "site.toml" (include "pantagruel.site" .) | toYaml | nindent 2 }}
