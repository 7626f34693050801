# Two banks behind RS485-to-Ethernet gateways, with the profiles' values overridden.
banks:
  - name: garage
    unit_id: 10
    max_soc_pct: 90           # kinder to the cells, and lifted for the full charge
    full_charge_every: 10d
    packs:
      - name: big
        link: tcp://192.0.2.7:4196
        driver: seplos
        addresses: 1-3
        capacity_ah: 280
        rated_charge_a: 200   # a 200 A board: the overcurrent rows scale with its rating
        rated_discharge_a: 200
        absorption_cell_v: 3.47
        float_cell_v: 3.36
        min_charge_temp_c: 3
        charge_by_temp_c: [[3, 10], [10, 50], [15, 100], [45, 100], [52, 5]]  # °C, % of the maximum
        long_links:
          - {cell: 9, resistance_mohm: 0.3}   # the cable between the two rows of cells
        protections:
          cell_undervoltage: {warning_v: 2.85, trip_v: 2.75}

  - name: cabin
    unit_id: 11
    mode: storage             # shut for the winter
    packs:
      - link: tcp://192.0.2.8:4196?baud=115200
        driver: pylontech
        addresses: 2-3        # the first Pylontech pack is 2
        cells: 15
