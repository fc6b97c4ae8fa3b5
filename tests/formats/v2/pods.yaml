# Version 2 of the records on pods, less the fields that the operator does not read.
apiVersion: v1
kind: Pod
metadata:
  name: meshed
  uid: 5f0c1d52-7a0e-4c57-9d55-0d6a3c0e8b11
  generation: 3
  annotations:
    coschedule.dev/original: '{"version":2,"containers":[{"container":"app","podUID":"5f0c1d52-7a0e-4c57-9d55-0d6a3c0e8b11","schedule":"ClusterCoSchedule/everything","onDelete":"Restore","limitMillicores":900,"requestMillicores":50,"stoppedLending":{"cause":"restarted","times":1,"until":1798900000}},{"container":"proxy","podUID":"5f0c1d52-7a0e-4c57-9d55-0d6a3c0e8b11","schedule":"ClusterCoSchedule/everything","onDelete":"Restore","limitMillicores":100,"requestMillicores":20}]}'
    coschedule.dev/grant: '{"version":2,"containers":[{"container":"proxy","limitMillicores":400,"generation":2},{"container":"app","limitMillicores":900,"generation":3}]}'
spec:
  nodeName: node-1
  containers:
  - {name: app, resources: {limits: {cpu: 600m}, requests: {cpu: 50m}}}
  - {name: proxy, resources: {limits: {cpu: 400m}, requests: {cpu: 20m}}}
---
apiVersion: v1
kind: Pod
metadata:
  name: whole
  uid: 0b7e5a14-2f43-4d0b-8a6c-6f1f6d0f4a27
spec:
  resources: {limits: {cpu: 300m}, requests: {cpu: 50m}}
  containers:
  - {name: app}
status:
  conditions:
  - type: coschedule.dev/original
    status: 'True'
    message: '{"version":2,"containers":[{"container":"(pod)","podUID":"0b7e5a14-2f43-4d0b-8a6c-6f1f6d0f4a27","schedule":"ClusterCoSchedule/everything","onDelete":"Keep","limitMillicores":500,"requestMillicores":50}]}'
