# A house with two racks and a 16S MGM stack, all in parallel on one inverter.
data_dir: /var/lib/packbridge

http:
  listen: 127.0.0.1:9502      # metrics and JSON; 0.0.0.0:9502 opens them to the network

modbus:
  listen: 0.0.0.0:502         # SunSpec for the energy manager
  allow_write: [192.0.2.10]   # who may set reserves or stop the bank; by default nobody

banks:
  - name: house
    total_charge_a: 250       # the whole bank: what the fuse and the busbar may carry
    total_discharge_a: 300
    packs:
      # A name under /dev/serial/by-id stays the same when adapters are plugged in again.
      - name: rack            # these packs are rack-1 to rack-4
        link: /dev/serial/by-id/usb-FTDI_FT232R-if00-port0
        driver: seplos
        addresses: 1-4
        max_charge_a: 50      # each pack
        max_discharge_a: 100

      # Makes can share a bus. XDZN and PACE packs take addresses from 2: address 1 becomes a master.
      - name: wall
        link: /dev/serial/by-id/usb-FTDI_FT232R-if00-port0
        driver: xdzn
        addresses: [5, 6]

      - name: stack
        link: socketcan://can0
        driver: mgm
        address: 0x10         # parameter P45
        profile: lfp          # an MGM serves any chemistry, so it must be named
        cells: 16
        capacity_ah: 200      # it reports none

    inverters:
      - brand: deye           # chooses the protocol and the quirks
        link: slcan:///dev/ttyACM0?bitrate=500000
