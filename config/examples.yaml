# The example networks: ./run networks --configfile config/examples.yaml
run: examples
networks:
  enzyme: config/networks/enzyme.yaml
  proofreading: config/networks/proofreading.yaml
  channel: config/networks/channel.yaml
  phosphorylation: config/networks/phosphorylation.csv
