# Generated from charts/coschedule by `make generate`. Do not edit.
images:
- kind: Deployment
  path: spec/template/spec/containers[]/env[]/value
