apiVersion: v2
name: coschedule
description: Gives a group of pods one CPU budget and moves it to where it is needed
type: application
version: 0.1.0
appVersion: "0.1.0"
# Without "-0", versions such as v1.34.1-gke.100 count as pre-releases and are refused.
kubeVersion: ">=1.34.0-0"
keywords: [autoscaling, cpu, in-place-resize, operator]
