{{- if .Values.rbac.aggregate }}
# NodeCapacity and ClusterCoSchedule are in neither role: they are for the cluster's administrators.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "coschedule.fullname" . }}-view
  labels:
    {{- include "coschedule.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
rules:
  - apiGroups: [coschedule.dev]
    resources: [coschedules, coschedulereports]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "coschedule.fullname" . }}-edit
  labels:
    {{- include "coschedule.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
rules:
  - apiGroups: [coschedule.dev]
    resources: [coschedules]
    verbs: [create, update, patch, delete, deletecollection]
{{- end }}
