# The site. Every key is in /usr/share/doc/packbridge/docs/configuration.md.
# The service does not start without `banks`. This finds the packs, and adds them below:
#   sudo packbridge scan /dev/ttyUSB0 | sudo tee -a /etc/packbridge/packbridge.yaml

data_dir: /var/lib/packbridge   # the only folder that the service may write

