# Three floors, each with a dongle in its own machine.
#   helm install hq charts/pantagruel --values charts/pantagruel/examples/three-floors.yaml
mode: cluster

floors:
  ground:
    machine: edge-ground
    dongle:
      port: /dev/serial/by-id/usb-ITead_Sonoff_Zigbee_3.0_USB_Dongle_Plus_0001-if00-port0
      adapter: zstack
      attributes: { floor: 0 }
  first:
    machine: edge-first
    dongle:
      port: /dev/serial/by-id/usb-Itead_Sonoff_Zigbee_3.0_USB_Dongle_Plus_V2_0002-if00-port0
      adapter: ember
      attributes: { floor: 1 }
  second:
    machine: edge-second
    dongle:
      port: /dev/serial/by-id/usb-ITead_Sonoff_Zigbee_3.0_USB_Dongle_Plus_0003-if00-port0
      adapter: zstack
      attributes: { floor: 2 }

program: |
  interface Motion { attribute floor : Integer  event occupancy : Boolean }
  interface Light  { attribute floor : Integer  action switch(Boolean) }

  rules
    (floor_on) when event occupancy from m:Motion value = true
    trigger action switch(true) on l:Light with floor = m.floor end

    (building_off) when all event occupancy from m:Motion value = false for 15m
    trigger action switch(false) on l:Light end
  end

site: |
  [bind.Motion]

  [bind.Light]
  kind = "light"
  members = { switch = "state" }
