# Generated from charts/coschedule by `make generate`. Do not edit.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
- crds/clustercoschedules.yaml
- crds/coschedulereports.yaml
- crds/coschedules.yaml
- crds/nodecapacities.yaml
- namespace.yaml
- deployment.yaml
- rbac.yaml
- service.yaml
- user-roles.yaml
configurations:
- kustomizeconfig.yaml
