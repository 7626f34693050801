# The least that works: four SHenergy packs on one USB adapter, at dip addresses 1 to 4.
# Check it with `packbridge check --config minimal.yaml`.
banks:
  - name: house
    packs:
      - link: /dev/ttyUSB0
        driver: seplos
        addresses: 1-4
