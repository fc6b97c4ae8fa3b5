apiVersion: v1
kind: Pod
metadata:
  name: shard-4
  namespace: default
  uid: 5d0c1b7e-6f0a-4c55-9d53-0c6a2f3e8b11
  annotations:
    coschedule.dev/original: '{"version":1,"container":"main","podUID":"","schedule":"search","onDelete":"Restore","limitMillicores":250,"requestMillicores":10,"admission":{"ticket":"3fa1c09b5e7d2a64","limitMillicores":200,"requestMillicores":10}}'
spec:
  containers:
    - name: main
      image: busybox
      resources:
        limits: {cpu: 200m}
        requests: {cpu: 10m}
