# Generated from charts/coschedule by `make generate`. Do not edit.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: coschedule
  namespace: coschedule-system
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: coschedule
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
rules:
- apiGroups:
  - ''
  resources:
  - nodes
  verbs:
  - list
  - watch
- apiGroups:
  - metrics.k8s.io
  resources:
  - nodes
  verbs:
  - list
- apiGroups:
  - coschedule.dev
  resources:
  - nodecapacities
  verbs:
  - list
  - watch
- apiGroups:
  - coschedule.dev
  resources:
  - nodecapacities/status
  verbs:
  - patch
- apiGroups:
  - ''
  resources:
  - namespaces
  verbs:
  - list
  - watch
- apiGroups:
  - coschedule.dev
  resources:
  - clustercoschedules
  verbs:
  - list
  - watch
- apiGroups:
  - coschedule.dev
  resources:
  - coschedulereports
  verbs:
  - list
  - watch
  - create
  - delete
- apiGroups:
  - coschedule.dev
  resources:
  - clustercoschedules/status
  - coschedulereports/status
  verbs:
  - patch
- apiGroups:
  - ''
  resources:
  - pods
  - limitranges
  - resourcequotas
  verbs:
  - list
  - watch
- apiGroups:
  - ''
  resources:
  - pods
  - pods/resize
  verbs:
  - patch
- apiGroups:
  - ''
  resources:
  - pods/status
  verbs:
  - patch
- apiGroups:
  - ''
  resources:
  - events
  verbs:
  - create
  - list
  - watch
- apiGroups:
  - autoscaling
  resources:
  - horizontalpodautoscalers
  verbs:
  - list
  - watch
- apiGroups:
  - autoscaling.k8s.io
  resources:
  - verticalpodautoscalers
  verbs:
  - list
  - watch
- apiGroups:
  - metrics.k8s.io
  resources:
  - pods
  verbs:
  - list
- apiGroups:
  - coschedule.dev
  resources:
  - coschedules
  verbs:
  - list
  - watch
- apiGroups:
  - coschedule.dev
  resources:
  - coschedules/status
  verbs:
  - patch
- apiGroups:
  - batch
  resources:
  - jobs
  verbs:
  - list
  - create
  - delete
- apiGroups:
  - ''
  resources:
  - services
  - secrets
  verbs:
  - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: coschedule
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: coschedule
subjects:
- kind: ServiceAccount
  name: coschedule
  namespace: coschedule-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: coschedule-lease
  namespace: coschedule-system
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
rules:
- apiGroups:
  - coordination.k8s.io
  resources:
  - leases
  resourceNames:
  - coschedule
  verbs:
  - get
  - update
- apiGroups:
  - coordination.k8s.io
  resources:
  - leases
  verbs:
  - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: coschedule-lease
  namespace: coschedule-system
  labels:
    app.kubernetes.io/name: coschedule
    app.kubernetes.io/instance: coschedule
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: coschedule-lease
subjects:
- kind: ServiceAccount
  name: coschedule
  namespace: coschedule-system
