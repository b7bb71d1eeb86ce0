apiVersion: v2
name: pantagruel
description: A building-automation runtime whose rules are checked before they run
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.25.0-0"
