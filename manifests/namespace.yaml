# Generated from charts/coschedule by `make generate`. Do not edit.
apiVersion: v1
kind: Namespace
metadata:
  name: coschedule-system
  labels:
    pod-security.kubernetes.io/enforce: restricted
