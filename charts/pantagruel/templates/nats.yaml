{{- if include "pantagruel.bringsNats" . }}
{{- $name := printf "%s-nats" (include "pantagruel.name" .) }}
{{- $routes := list }}
{{- range splitList " " (include "pantagruel.natsHosts" .) }}
{{- $routes = append $routes (printf "nats://route:$(NATS_TOKEN)@%s:6222" .) }}
{{- end }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "pantagruel.metadata" (list . "-nats") | nindent 2 }}
data:
  nats.conf: |
    listen: 0.0.0.0:4222
    http: 0.0.0.0:8222
    authorization { token: $NATS_TOKEN }
    # By default a power cut could cost two minutes of acknowledged writes.
    jetstream { store_dir: /var/lib/nats, sync_interval: always }
    {{- if gt (len $routes) 1 }}
    cluster {
      name: {{ quote $name }}
      listen: 0.0.0.0:6222
      authorization { user: route, password: $NATS_TOKEN }
      routes: $NATS_ROUTES
      # Clients have the pods' names, which outlast their addresses.
      no_advertise: true
    }
    {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "pantagruel.metadata" (list . "-nats") | nindent 2 }}
spec:
  clusterIP: None
  # The servers must find each other in order to become ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "pantagruel.selector" . | nindent 4 }}
    app.kubernetes.io/component: nats
  ports:
    - { name: client, port: 4222, targetPort: client }
    - { name: routes, port: 6222, targetPort: routes }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "pantagruel.metadata" (list . "-nats") | nindent 2 }}
spec:
  replicas: {{ .Values.nats.replicas }}
  serviceName: {{ $name }}
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "pantagruel.selector" . | nindent 6 }}
      app.kubernetes.io/component: nats
  template:
    metadata:
      labels:
        {{- include "pantagruel.selector" . | nindent 8 }}
        app.kubernetes.io/component: nats
    spec:
      {{- include "pantagruel.podSettings" . | nindent 6 }}
      {{- include "pantagruel.spread" (list . "nats") | nindent 6 }}
      securityContext:
        {{- include "pantagruel.user" . | nindent 8 }}
        fsGroup: 65532
      containers:
        - name: nats
          image: {{ quote .Values.nats.image }}
          args: [--config, /etc/nats/nats.conf, --name, $(POD_NAME)]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: { fieldPath: metadata.name }
            - name: NATS_TOKEN
              valueFrom:
                secretKeyRef: { name: {{ include "pantagruel.natsSecret" . | quote }}, key: token }
            - name: NATS_ROUTES
              value: {{ toJson $routes | quote }}
          ports:
            - { name: client, containerPort: 4222 }
            - { name: routes, containerPort: 6222 }
            - { name: monitor, containerPort: 8222 }
          startupProbe:
            httpGet: { path: /healthz, port: monitor }
            periodSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: "/healthz?js-enabled-only=true", port: monitor }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: "/healthz?js-server-only=true", port: monitor }
            timeoutSeconds: 5
          resources: {{ toJson .Values.nats.resources }}
          securityContext:
            {{- include "pantagruel.confined" . | nindent 12 }}
          volumeMounts:
            - { name: config, mountPath: /etc/nats, readOnly: true }
            - { name: data, mountPath: /var/lib/nats }
      volumes:
        - name: config
          configMap: { name: {{ $name }} }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        {{- include "pantagruel.claim" .Values.nats.storage | nindent 8 }}
{{- end }}
