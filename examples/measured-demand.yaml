# Only a selector: the pods pool their limits, and demand is measured, which needs metrics-server.
# A consumer works flat out while it has a file /tmp/busy, and CPU follows within a minute or two.
#
#   kubectl apply -f examples/measured-demand.yaml
#   kubectl exec consumer-0 -- touch /tmp/busy
#   kubectl get coschedule consumers -o yaml
apiVersion: coschedule.dev/v1alpha1
kind: CoSchedule
metadata:
  name: consumers
spec:
  jobs:
    - name: consumers
      selector:
        matchLabels: {app: consumer}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: consumer
spec:
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: consumer}
  template:
    metadata:
      labels: {app: consumer}
    spec:
      containers:
        - name: main
          image: busybox
          imagePullPolicy: IfNotPresent
          command:
            - sh
            - -c
            - trap exit TERM; while true; do [ -e /tmp/busy ] || sleep 1; done
          resources:
            requests: {cpu: 50m}
            limits: {cpu: 200m}
