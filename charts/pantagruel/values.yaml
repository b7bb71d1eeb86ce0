# "single": one pod runs everything.
# "cluster": one pod for each floor, coordinators that stand by for each other, and NATS.
mode: single

image:
  # No image is published. Build the project's Dockerfile, and push or import it.
  repository: pantagruel
  # Empty: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# The building. A change to these two is reloaded live, and restarts no pod.

# Give your own with `--set-file program=building.pg`.
program: |
  interface Motion { attribute room : String  event occupancy : Boolean }
  interface Light  { attribute room : String  action switch(Boolean) }

  rules
    (light_on) when event occupancy from m:Motion value = true
    trigger action switch(true) on l:Light with room = m.room end

    (light_off) when all event occupancy from m:Motion value = false groupby room for 5m
    trigger action switch(false) on l:Light with room = m.room end
  end

# The tables of the site file. The chart adds `program`, `state`, [http], [cluster] and the floors' links.
site: |
  [bind.Motion]

  [bind.Light]
  kind = "light"
  members = { switch = "state" }

  [discovery]
  names = ["{room}/*"]

# By name; in cluster mode each is a node, and there must be at least one.
#   ground:
#     machine: edge-1      # its kubernetes.io/hostname; needed with a serial port
#     dongle:              # the keys of a [[dongle]] table
#       port: /dev/serial/by-id/usb-...
#       attributes: { floor: 0 }
#     zigbee2mqtt:         # the keys of a [[zigbee2mqtt]] table
#       url: mqtt://mosquitto:1883
floors: {}

# How a pod may open a serial port. Kubernetes lets only a privileged container open a device from
# the host, unless a device plugin grants it.
serial:
  # The group that owns the port on the machines: dialout.
  group: 20
  # A device plugin's resource, such as squat.ai/zigbee, which must put the port at its usual path.
  # With it, no container is privileged.
  resource: ""

# Secrets, by reference.

# Names of Secrets. Each key appears as /etc/pantagruel-secrets/NAME/KEY, for `{ file = "..." }` in the site file.
secrets: []
# More environment, as in a pod: for `{ env = "..." }` and PANTAGRUEL_LOG.
env: []

http:
  # A Secret whose key `token` guards the console. Empty: the chart makes one.
  tokenSecret: ""
  serviceType: ClusterIP
  # Names that the console is reached by, as through your Ingress. Under any other it can only be read.
  hosts: []

# For the state of the single pod, or of each floor. It holds the dongles' network keys.
storage:
  size: 1Gi
  # Empty: the cluster's default.
  className: ""

# For the single pod, or each floor.
resources:
  requests: { cpu: 50m, memory: 64Mi }
  limits: { memory: 512Mi }

# Cluster mode.

coordinator:
  replicas: 2
  resources:
    requests: { cpu: 50m, memory: 64Mi }
    limits: { memory: 1Gi }
  nodeSelector: {}

nats:
  # Addresses of your own servers, 2.11 or later. Empty: the chart brings NATS.
  external: []
  # More keys of the [cluster] table, such as `credentials: { file: ... }` or `ca_file` for your own servers.
  settings: {}
  # The rest is for the NATS that the chart brings. Three servers need three machines to outlive the loss of one.
  image: nats:2.15.1
  replicas: 3
  # A Secret whose key `token` is letters and digits, a letter first. Empty: the chart makes one.
  tokenSecret: ""
  storage:
    size: 2Gi
    className: ""
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 1Gi }

# A drain takes one coordinator and one NATS server at a time.
disruptionBudget: true

# For every pod.
tolerations: []

# Telemetry.

# "json" or "text".
logFormat: json

traces:
  # An OTLP/HTTP address, such as http://tempo:4318. Empty: no traces are sent.
  endpoint: ""
  # The share of device reports that are traced.
  ratio: 1

monitoring:
  # These two need the Prometheus operator.
  serviceMonitor: false
  alerts: false
  # Labels by which your Prometheus picks them up.
  labels: {}
  # A ConfigMap for Grafana's dashboard sidecar.
  dashboards: false
