# The console.
apiVersion: v1
kind: Service
metadata:
  {{- include "pantagruel.metadata" (list . "") | nindent 2 }}
spec:
  type: {{ .Values.http.serviceType }}
  sessionAffinity: ClientIP
  # The console is how to see why a pod is not ready.
  publishNotReadyAddresses: {{ eq .Values.mode "single" }}
  selector:
    {{- include "pantagruel.selector" . | nindent 4 }}
    app.kubernetes.io/component: {{ ternary "site" "coordinator" (eq .Values.mode "single") }}
  ports:
    - { name: http, port: 8080, targetPort: http }
---
# Every pod of ours, for Prometheus.
apiVersion: v1
kind: Service
metadata:
  {{- include "pantagruel.metadata" (list . "-pods") | nindent 2 }}
    pantagruel/metrics: "true"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "pantagruel.selector" . | nindent 4 }}
    pantagruel/http: "true"
  ports:
    - { name: http, port: 8080, targetPort: http }
