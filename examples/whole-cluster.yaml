# In each namespace but kube-* and the operator's own, all containers share their CPU limits.
apiVersion: coschedule.dev/v1alpha1
kind: ClusterCoSchedule
metadata: {name: everything}
spec: {}
