# Generated from charts/coschedule by `make generate`. Do not edit.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: coschedule-view
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
    rbac.authorization.k8s.io/aggregate-to-view: 'true'
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
    rbac.authorization.k8s.io/aggregate-to-admin: 'true'
rules:
- apiGroups:
  - coschedule.dev
  resources:
  - coschedules
  - coschedulereports
  verbs:
  - get
  - list
  - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: coschedule-edit
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
    rbac.authorization.k8s.io/aggregate-to-edit: 'true'
    rbac.authorization.k8s.io/aggregate-to-admin: 'true'
rules:
- apiGroups:
  - coschedule.dev
  resources:
  - coschedules
  verbs:
  - create
  - update
  - patch
  - delete
  - deletecollection
