{{- if .Values.rbac.aggregate }}
# NodeCapacity is in neither role: it is cluster-scoped, and for the cluster's administrators.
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
    resources: [coschedules]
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
