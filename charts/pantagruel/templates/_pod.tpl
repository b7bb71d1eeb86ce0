{{- define "pantagruel.podSettings" -}}
automountServiceAccountToken: false
enableServiceLinks: false
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- with .Values.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
{{- end -}}

{{- define "pantagruel.user" -}}
runAsNonRoot: true
runAsUser: 65532
runAsGroup: 65532
seccompProfile: { type: RuntimeDefault }
{{- end -}}

{{- define "pantagruel.confined" -}}
readOnlyRootFilesystem: true
allowPrivilegeEscalation: false
capabilities: { drop: [ALL] }
{{- end -}}

{{- /* Takes the root and a component. Replicas go to different machines where there are enough. */ -}}
{{- define "pantagruel.spread" -}}
affinity:
  podAntiAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 100
        podAffinityTerm:
          topologyKey: kubernetes.io/hostname
          labelSelector:
            matchLabels:
              {{- include "pantagruel.selector" (index . 0) | nindent 14 }}
              app.kubernetes.io/component: {{ index . 1 }}
{{- end -}}

{{- define "pantagruel.claim" -}}
accessModes: [ReadWriteOnce]
{{- with .className }}
storageClassName: {{ quote . }}
{{- end }}
resources:
  requests: { storage: {{ quote .size }} }
{{- end -}}

{{- /* A pod of ours. Takes root, args, resources, ports (serial) and hasState. */ -}}
{{- define "pantagruel.pod" -}}
{{- $values := .root.Values -}}
{{- $fromHost := ternary .ports (list) (empty $values.serial.resource) -}}
{{- $resources := deepCopy .resources -}}
{{- if and .ports $values.serial.resource -}}
{{- $resources = merge $resources (dict "limits" (dict $values.serial.resource (len .ports))) -}}
{{- end -}}
{{ include "pantagruel.podSettings" .root }}
securityContext:
  {{- include "pantagruel.user" . | nindent 2 }}
  fsGroup: 65532
  # Or each start would open the network keys to the group.
  fsGroupChangePolicy: OnRootMismatch
  {{- if .ports }}
  supplementalGroups: [{{ int $values.serial.group }}]
  {{- end }}
containers:
  - name: pantagruel
    image: {{ printf "%s:%s" $values.image.repository ($values.image.tag | default .root.Chart.AppVersion) | quote }}
    imagePullPolicy: {{ $values.image.pullPolicy }}
    args: {{ concat .args (list "/etc/pantagruel/site.toml" "--log-format" $values.logFormat) | toJson }}
    env:
      - name: PANTAGRUEL_HTTP_TOKEN
        valueFrom:
          secretKeyRef: { name: {{ include "pantagruel.httpSecret" .root | quote }}, key: token }
      {{- if include "pantagruel.bringsNats" .root }}
      - name: NATS_TOKEN
        valueFrom:
          secretKeyRef: { name: {{ include "pantagruel.natsSecret" .root | quote }}, key: token }
      {{- end }}
      {{- if $values.traces.endpoint }}
      - { name: OTEL_EXPORTER_OTLP_ENDPOINT, value: {{ quote $values.traces.endpoint }} }
      - { name: OTEL_TRACES_SAMPLER, value: parentbased_traceidratio }
      - { name: OTEL_TRACES_SAMPLER_ARG, value: {{ quote $values.traces.ratio }} }
      {{- end }}
      {{- range $values.env }}
      - {{ toJson . }}
      {{- end }}
    ports:
      - { name: http, containerPort: 8080 }
    startupProbe:
      httpGet: { path: /healthz, port: http }
      periodSeconds: 2
      failureThreshold: 150
    livenessProbe:
      httpGet: { path: /healthz, port: http }
      timeoutSeconds: 5
      failureThreshold: 6
    readinessProbe:
      httpGet: { path: /readyz, port: http }
      periodSeconds: 5
      timeoutSeconds: 3
    resources: {{ toJson $resources }}
    securityContext:
      {{- if $fromHost }}
      readOnlyRootFilesystem: true
      privileged: true
      {{- else }}
      {{- include "pantagruel.confined" . | nindent 6 }}
      {{- end }}
    volumeMounts:
      # The whole folder, as a subPath mount would never be updated.
      - { name: site, mountPath: /etc/pantagruel, readOnly: true }
      {{- if .hasState }}
      - { name: state, mountPath: /var/lib/pantagruel }
      {{- end }}
      {{- range $index, $name := $values.secrets }}
      - { name: secret-{{ $index }}, mountPath: /etc/pantagruel-secrets/{{ $name }}, readOnly: true }
      {{- end }}
      {{- range $index, $port := $fromHost }}
      - { name: dongle-{{ $index }}, mountPath: {{ quote $port }} }
      {{- end }}
volumes:
  - name: site
    configMap: { name: {{ include "pantagruel.name" .root }} }
  {{- range $index, $name := $values.secrets }}
  - name: secret-{{ $index }}
    secret: { secretName: {{ quote $name }}, defaultMode: 288 }
  {{- end }}
  {{- range $index, $port := $fromHost }}
  - name: dongle-{{ $index }}
    hostPath: { path: {{ quote $port }}, type: CharDevice }
  {{- end }}
{{- end -}}
