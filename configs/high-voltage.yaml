# Two Li-ion MGM stacks of 128 cells in parallel, on one USB CAN adapter.
modbus:
  extra_models: [804, 713]    # 804 adds each stack's voltage

banks:
  - name: hall
    on_silent_pack: stop      # do not go on while a stack cannot be heard
    packs:
      - &stack
        name: north
        link: slcan:///dev/ttyACM0?bitrate=250000
        driver: mgm
        address: 0x10
        profile: mgm-li-ion
        cells: 128
        capacity_ah: 200
        rated_charge_a: 100       # as parameter P21
        rated_discharge_a: 400    # as parameter P22
        max_discharge_a: 380

      - <<: *stack            # the same, but for these two keys
        name: south
        address: 0x30         # at least 16 from the other
