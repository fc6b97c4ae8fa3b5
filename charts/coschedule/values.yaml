# `make generate` makes values.schema.json and docs/reference/values.md from this file: a key's
# comment is its description, its default gives its type, and a `@schema` line adds to that.

image:
  # Where you pushed the image that you built from the Dockerfile. A published chart names its own.
  # @schema {minLength: 1}
  repository: localhost/coschedule
  # Its tag; empty means the chart's appVersion. A tag of digits alone needs `--set-string`.
  # @schema {pattern: "^([A-Za-z0-9_][A-Za-z0-9_.-]{0,127})?$"}
  tag: ""
  # Its digest, as `sha256:...`. Takes the place of the tag.
  # @schema {pattern: "^(sha256:[0-9a-f]{64})?$"}
  digest: ""
  # When the kubelet pulls it.
  # @schema {enum: [Always, IfNotPresent, Never]}
  pullPolicy: IfNotPresent
# Secrets for pulling the image, each as `{name: ...}`.
# @schema {items: {type: object, required: [name], additionalProperties: false, properties: {name: {type: string}}}}
imagePullSecrets: []

# Take every CoSchedule's mode to be `Off`: give all pods their original sizes back, and resize none.
paused: false
# Run `coschedule restore` in a hook after `helm uninstall`. Switch off, or pass `--no-hooks`, if you apply the output of `helm template` with kubectl or Flux, which would run it at once.
restoreOnUninstall: true

# One replica leads; the others stand by.
# @schema {minimum: 0}
replicas: 2
# The namespaces to manage, which must exist; empty means all. With a list, the operator can read and resize pods only there, and reads no ClusterCoSchedule.
# @schema {uniqueItems: true, items: {type: string, pattern: "^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$"}}
watchNamespaces: []
# Withdraw a Deferred resize, and flag a stuck one, after this long.
# @schema {pattern: "^([1-9][0-9]*[hms])+$"}
resizeTimeout: 60s
# Most patches to send in a second.
# @schema {minimum: 1}
writeRate: 100
# Most resizes to send in a second, those for starved pods first. 0 means half of `writeRate`.
# @schema {minimum: 0}
resizeRate: 0

log:
  # Form of the logs.
  # @schema {enum: [text, json]}
  format: text
  # Least level to log.
  # @schema {enum: [debug, info, warning, error]}
  level: info

prometheusSource:
  # Read usage and throttling from this Prometheus; empty means from metrics.k8s.io.
  # @schema {pattern: "^(https?://.+)?$"}
  url: ""
  # A Secret in the release's namespace whose key `token` is the bearer token for it.
  tokenSecret: ""
  # A ConfigMap in the release's namespace whose key `ca.crt` is its CA certificate.
  caConfigMap: ""
  # The tenant in Mimir, Cortex or Thanos. It is sent as `X-Scope-OrgID` and `THANOS-TENANT`.
  # @schema {type: [string, integer], minimum: 1, pattern: "^[!-~]*$"}
  tenant: ""
  # More headers for each query, by name. They show in the pod's arguments.
  # @schema {propertyNames: {pattern: "^[-_.A-Za-z0-9]+$"}, additionalProperties: {type: string, pattern: "^[!-~][ -~]*$"}}
  headers: {}
  # A Secret in the release's namespace whose key `headers` holds secret headers, each on a line as `Name: value`.
  headersSecret: ""
  # Label matchers that choose this cluster's series in a store of several, such as `cluster=prod`.
  # @schema {items: {type: string, pattern: "^[{ ]*[A-Za-z_][A-Za-z0-9_]* *(=|!=|!~).+$"}}
  matchers: []

sensor:
  # Run a sensor on each node, so that starved pods are seen within seconds. It mounts the cgroup tree read-only, which the baseline and restricted Pod Security profiles forbid.
  enabled: false
  # A Secret in the release's namespace whose key `secret`, of 16 characters or more, the operator and the sensors share. Empty means that Helm makes one or, under `helm template`, the operator.
  secret: ""
  # The port on which the operator calls the sensors.
  # @schema {minimum: 1024, maximum: 65535}
  port: 7602
  # A sensor's resources. Set `limits.cpu` to null for no CPU limit.
  # @schema {additionalProperties: false, properties: {requests: {type: object}, limits: {type: object}, claims: {type: array}}}
  resources: {requests: {cpu: 20m, memory: 40Mi}, limits: {cpu: 500m, memory: 128Mi}}
  # The nodes that get one.
  # @schema {additionalProperties: {type: string}}
  nodeSelector: {kubernetes.io/os: linux}
  # The sensors' tolerations.
  # @schema {items: {type: object}}
  tolerations: [{operator: Exists}]
  # The sensors' affinity; empty means that they keep off Fargate and virtual-kubelet nodes, which run no DaemonSet.
  affinity: {}
  # An existing ServiceAccount for the sensors, which need no right. Empty means that the chart makes `FULLNAME-sensor` or, with `serviceAccount.create=false`, uses `default`.
  serviceAccountName: ""
  # The security context of the sensors' pods, as a whole; empty means `podSecurityContext`.
  podSecurityContext: {}

burst:
  # Let CoSchedules use `spec.burst`. It runs the sensor, as root with no capabilities and with the cgroup tree writable, so that it can raise CPU quotas. Leave it off if a licence counts the kernel's quota.
  enabled: false
  # A Secret of type `kubernetes.io/tls` in the release's namespace, by which the operator proves itself to the sensors. Empty means that Helm makes one or, under `helm template`, the operator.
  secret: ""
  # With `secret`: its `tls.crt`, as text. The sensors accept this certificate and no other.
  certificate: ""
  # The security context of the sensor and its guard. Only root may write a quota.
  securityContext:
    {runAsUser: 0, runAsNonRoot: false, allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
  # The resources of the guard, which resets the quotas if its sensor stops. Set `limits.cpu` to null for no CPU limit.
  # @schema {additionalProperties: false, properties: {requests: {type: object}, limits: {type: object}, claims: {type: array}}}
  guardResources: {requests: {cpu: 10m, memory: 12Mi}, limits: {cpu: 500m, memory: 64Mi}}

admission:
  # Make room for a new pod before it is admitted, so that rollouts and scaling stay within a `totalCPU`. It adds a mutating webhook that never refuses a pod and fails open.
  enabled: false
  # A Secret of type `kubernetes.io/tls` in the release's namespace, such as cert-manager writes, with a certificate for `FULLNAME-admission.NAMESPACE.svc`. Empty means that the operator makes and renews its own.
  secret: ""
  # The port on which the API server calls the operator.
  # @schema {minimum: 1024, maximum: 65535}
  port: 9443

training:
  # Run `jobs[].training`, with this image as the workers'. The operator may then create Jobs, Services and Secrets.
  enabled: true
  # Names of the Secrets for pulling the workers' image, which must exist in each CoSchedule's namespace.
  # @schema {items: {type: string, minLength: 1}}
  imagePullSecrets: []

crds:
  # Install and upgrade the CRDs. Switch off for a second release on one cluster.
  enabled: true
  # Leave the CRDs, and so every CoSchedule and NodeCapacity, in place on uninstall, and when Argo CD or Flux prunes.
  keep: true

rbac:
  # Create the operator's roles and bindings.
  create: true
  # Let the built-in view role read CoSchedules, and edit and admin write them. Whoever may create a CoSchedule can have any pod in its namespace resized.
  aggregate: true

serviceAccount:
  # Create the operator's ServiceAccount.
  create: true
  # Its name; empty means the release's full name.
  name: ""
  # Its annotations.
  # @schema {additionalProperties: {type: string}}
  annotations: {}

metrics:
  # The port of /metrics, /healthz and /readyz.
  # @schema {minimum: 1024, maximum: 65535}
  port: 8080
  # Export four series for each managed pod.
  perPod: true

serviceMonitor:
  # Create a ServiceMonitor. Needs the Prometheus Operator's CRDs.
  enabled: false
  # The labels by which your Prometheus selects it.
  # @schema {additionalProperties: {type: string}}
  labels: {}
  # Time between scrapes.
  # @schema {pattern: "^([1-9][0-9]*[hms])+$"}
  interval: 30s

prometheusRule:
  # Create a PrometheusRule with the alerts. Needs the Prometheus Operator's CRDs.
  enabled: false
  # The labels by which your Prometheus selects it.
  # @schema {additionalProperties: {type: string}}
  labels: {}
  # Where your copy of docs/troubleshooting.md is served. Each alert links to its section there.
  # @schema {minLength: 1}
  runbookUrl: docs/troubleshooting.md

dashboard:
  # Create a ConfigMap with the Grafana dashboard.
  enabled: false
  # Its namespace; empty means the release's.
  namespace: ""
  # The labels by which Grafana's sidecar finds it.
  # @schema {additionalProperties: {type: string}}
  labels: {grafana_dashboard: "1"}
  # Its annotations, such as the sidecar's folder.
  # @schema {additionalProperties: {type: string}}
  annotations: {}

networkPolicy:
  # Create a NetworkPolicy that admits only the metrics port and the webhook's, and lets out only `egress` and calls to sensors and training workers. Another lets only the operator call the sensors, unless `hostNetwork` is set.
  enabled: false
  # The peers that may reach the metrics port; empty means any.
  # @schema {items: {type: object}}
  metricsFrom: []
  # Egress rules. The default allows DNS and the API server's usual ports; add the port of `prometheusSource.url`.
  # @schema {items: {type: object}}
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
        - {port: 443, protocol: TCP}
        - {port: 6443, protocol: TCP}

podDisruptionBudget:
  # Create a PodDisruptionBudget that lets one replica go at a time.
  enabled: false

# The resources of the operator, and of the uninstall hook. Set `limits.cpu` to null for no CPU limit; under a low one, a leader may miss its Lease.
# @schema {additionalProperties: false, properties: {requests: {type: object}, limits: {type: object}, claims: {type: array}}}
resources: {requests: {cpu: 50m, memory: 192Mi}, limits: {cpu: "2", memory: 3Gi}}
# The pod's security context. On OpenShift, set `runAsUser` and `runAsGroup` to null.
podSecurityContext:
  {runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, seccompProfile: {type: RuntimeDefault}}
# The container's security context.
securityContext:
  {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
# Run the operator in its node's network, for an API server that cannot reach pods. Each replica then needs a node of its own, on which `metrics.port` and `admission.port` are free.
hostNetwork: false
# More labels for the pods.
# @schema {additionalProperties: {type: string}}
podLabels: {}
# Annotations for the pods.
# @schema {additionalProperties: {type: string}}
podAnnotations: {}
# The pods' priority class.
priorityClassName: ""
# The pods' node selector.
# @schema {additionalProperties: {type: string}}
nodeSelector: {kubernetes.io/os: linux}
# The pods' tolerations.
# @schema {items: {type: object}}
tolerations: []
# The pods' affinity; empty means that replicas prefer different nodes.
affinity: {}
# Takes the place of `coschedule` in the full name, and joins the release's name in the selectors. Give each its own if one chart has this one twice, under aliases. It cannot change in an upgrade.
# @schema {pattern: "^([a-z]([-a-z0-9]{0,48}[a-z0-9])?)?$"}
nameOverride: ""
# Takes the place of the full name, which is the release's name with `-coschedule` added unless it is in there.
# @schema {pattern: "^([a-z]([-a-z0-9]{0,48}[a-z0-9])?)?$"}
fullnameOverride: ""
# Unused. Helm passes it to every subchart.
global: {}
