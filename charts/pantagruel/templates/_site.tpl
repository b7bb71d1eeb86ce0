{{- /* A value as TOML. Helm's own toToml would write the integer 1 as 1.0. */ -}}
{{- define "pantagruel.toml" -}}
{{- $parts := list -}}
{{- if kindIs "map" . -}}
{{- range $key, $value := . -}}
{{- $parts = append $parts (printf "%s = %s" (toRawJson $key) (include "pantagruel.toml" $value)) -}}
{{- end -}}
{ {{ join ", " $parts }} }
{{- else if kindIs "slice" . -}}
{{- range . }}{{ $parts = append $parts (include "pantagruel.toml" .) }}{{ end -}}
[{{ join ", " $parts }}]
{{- else -}}
{{ toRawJson . }}
{{- end -}}
{{- end -}}

{{- define "pantagruel.keys" -}}
{{- range $key, $value := . }}
{{ $key }} = {{ include "pantagruel.toml" $value }}
{{- end }}
{{- end -}}

{{- define "pantagruel.site" -}}
program = "building.pg"
state = "/var/lib/pantagruel/state"

[http]
listen = "0.0.0.0:8080"
token = { env = "PANTAGRUEL_HTTP_TOKEN" }
{{- with .Values.http.hosts }}
hosts = {{ include "pantagruel.toml" . }}
{{- end }}
{{- if eq .Values.mode "cluster" }}
{{- $cluster := dict "site" (include "pantagruel.name" .) "nats" .Values.nats.external }}
{{- if include "pantagruel.bringsNats" . }}
{{- $urls := list }}
{{- range splitList " " (include "pantagruel.natsHosts" .) }}
{{- $urls = append $urls (printf "nats://%s:4222" .) }}
{{- end }}
{{- $cluster = merge (dict "nats" $urls "token" (dict "env" "NATS_TOKEN")) $cluster }}
{{- end }}

[cluster]
{{- include "pantagruel.keys" (merge (deepCopy .Values.nats.settings) $cluster) }}
{{- end }}
{{- range $name, $floor := .Values.floors }}
{{- range $kind, $link := pick $floor "dongle" "zigbee2mqtt" }}

[[{{ $kind }}]]
{{- include "pantagruel.keys" (merge (dict "node" $name) $link) }}
{{- end }}
{{- end }}

{{ .Values.site }}
{{- end -}}
