{{- $suffixes := list }}
{{- if not .Values.http.tokenSecret }}{{ $suffixes = append $suffixes "-http" }}{{ end }}
{{- if and (include "pantagruel.bringsNats" .) (not .Values.nats.tokenSecret) }}{{ $suffixes = append $suffixes "-nats" }}{{ end }}
{{- range $suffixes }}
{{- $existing := lookup "v1" "Secret" $.Release.Namespace (print (include "pantagruel.name" $) .) }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "pantagruel.metadata" (list $ .) | nindent 2 }}
data:
  {{- /* A letter first, or NATS would read it as a number. */}}
  token: {{ dig "data" "token" (print "t" (randAlphaNum 40) | b64enc) $existing | quote }}
{{- end }}
