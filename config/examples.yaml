# The example networks: ./run networks --configfile config/examples.yaml
run: examples
networks:
  enzyme: config/networks/enzyme.yaml
  proofreading: config/networks/proofreading.yaml
  phosphorylation: config/networks/phosphorylation.csv
