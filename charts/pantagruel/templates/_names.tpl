{{- /* Short enough for a floor's name and a StatefulSet's suffixes to follow. */ -}}
{{- define "pantagruel.name" -}}
{{- $name := ternary .Release.Name (printf "%s-pantagruel" .Release.Name) (contains "pantagruel" .Release.Name) | replace "." "-" -}}
{{- if gt (len $name) 26 -}}
{{ printf "%s-%s" ($name | trunc 19 | trimSuffix "-") ($name | sha256sum | trunc 6) }}
{{- else -}}
{{ $name }}
{{- end -}}
{{- end -}}

{{- define "pantagruel.selector" -}}
app.kubernetes.io/name: pantagruel
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "pantagruel.labels" -}}
{{ include "pantagruel.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end -}}

{{- /* Takes the root and a suffix. */ -}}
{{- define "pantagruel.metadata" -}}
{{- $root := index . 0 -}}
name: {{ include "pantagruel.name" $root }}{{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "pantagruel.labels" $root | nindent 2 }}
{{- end -}}

{{- /* Not empty if the chart brings NATS. */ -}}
{{- define "pantagruel.bringsNats" -}}
{{- if and (eq .Values.mode "cluster") (not .Values.nats.external) }}yes{{ end -}}
{{- end -}}

{{- define "pantagruel.natsHosts" -}}
{{- $name := printf "%s-nats" (include "pantagruel.name" .) -}}
{{- $hosts := list -}}
{{- range until (int .Values.nats.replicas) -}}
{{- $hosts = append $hosts (printf "%s-%d.%s" $name . $name) -}}
{{- end -}}
{{ join " " $hosts }}
{{- end -}}

{{- define "pantagruel.httpSecret" -}}
{{ .Values.http.tokenSecret | default (printf "%s-http" (include "pantagruel.name" .)) }}
{{- end -}}

{{- define "pantagruel.natsSecret" -}}
{{ .Values.nats.tokenSecret | default (printf "%s-nats" (include "pantagruel.name" .)) }}
{{- end -}}
