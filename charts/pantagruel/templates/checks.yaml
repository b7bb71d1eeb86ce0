{{- /* What the schema cannot say. */ -}}
{{- if and (eq .Values.mode "cluster") (not .Values.floors) }}
{{- fail "floors: cluster mode needs at least one floor; see examples/three-floors.yaml" }}
{{- end }}
{{- $holders := dict }}
{{- range $name, $floor := .Values.floors }}
{{- $port := dig "dongle" "port" "" $floor }}
{{- if and (hasPrefix "/" $port) (not $floor.machine) }}
{{- fail (printf "floors.%s.machine: say which machine has %s" $name $port) }}
{{- end }}
{{- $stick := ternary (printf "%s on %s" $port $floor.machine) $port (hasPrefix "/" $port) }}
{{- if and $port (hasKey $holders $stick) }}
{{- fail (printf "floors.%s.dongle.port: floors.%s already has %s" $name (get $holders $stick) $stick) }}
{{- end }}
{{- $_ := set $holders $stick $name }}
{{- end }}
