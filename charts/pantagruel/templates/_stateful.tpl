{{- /*
The pod that has the links of some floors. Takes root, suffix, labels, args and floors.

It is a StatefulSet of one, because that never starts a pod before the previous one is known to be gone.
*/ -}}
{{- define "pantagruel.stateful" -}}
{{- $ports := list -}}
{{- $machines := list -}}
{{- range .floors -}}
{{- $port := dig "dongle" "port" "" . -}}
{{- if hasPrefix "/" $port }}{{ $ports = append $ports $port }}{{ end -}}
{{- with .machine }}{{ $machines = append $machines . | uniq }}{{ end -}}
{{- end -}}
{{- if gt (len $machines) 1 -}}
{{- fail (printf "floors: one pod cannot be on %s; set mode to cluster" (join " and " $machines)) -}}
{{- end -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "pantagruel.metadata" (list .root .suffix) | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "pantagruel.name" .root }}-pods
  selector:
    matchLabels:
      {{- include "pantagruel.selector" .root | nindent 6 }}
      {{- toYaml .labels | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "pantagruel.labels" .root | nindent 8 }}
        {{- toYaml .labels | nindent 8 }}
        pantagruel/http: "true"
        {{- range $ports }}
        pantagruel/port-{{ sha256sum . | trunc 16 }}: held
        {{- end }}
    spec:
      {{- range $machines }}
      nodeSelector: { kubernetes.io/hostname: {{ quote . }} }
      {{- end }}
      {{- if $ports }}
      # Keeps other releases off the same stick.
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            {{- range $ports }}
            - topologyKey: kubernetes.io/hostname
              namespaceSelector: {}
              labelSelector:
                matchLabels: { pantagruel/port-{{ sha256sum . | trunc 16 }}: held }
            {{- end }}
      {{- end }}
      {{- include "pantagruel.pod" (dict "root" .root "args" .args "resources" .root.Values.resources "ports" $ports "hasState" true) | nindent 6 }}
  volumeClaimTemplates:
    - metadata: { name: state }
      spec:
        {{- include "pantagruel.claim" .root.Values.storage | nindent 8 }}
{{- end -}}
